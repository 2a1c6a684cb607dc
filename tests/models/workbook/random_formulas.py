"""Random formulas for every function, over inputs that are tiny, huge, noisy or blank."""

import random
import re

from explorer.models.workbook.formulas import FUNCTIONS, SPECIAL_FORMS

# The values that each input takes. They stand in A1, A2 and so on.
INPUTS = {
    "x": [0, 1, -1, 2, 3, 0.1, 0.3, 0.7, 1.2, -2.5, 2.5, 2.675, 1.005, 12, 17.31, -0.07, 123.456],
    "y": [0.5, 1, 1.1, 2, 3, 7, 0.05, 4.2, 9.99],  # above 0
    "wide": [1e-13, -3e-9, 4.7e-20, 2.1e11, -6e8, 1e15, 3.3e25, 2e-6],
    "tenths": [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7],
    "spare": [None, None, 0, 2, -1.5],
    "word": ["steel", "Steel", "alu", "M12 x 1.5", " a  b ", "сталь", "x"],
}
# Columns of calculated cells, from row 1.
COLUMNS = {
    "C": ["=A1", "=A2/3", "=A1*A2", 3, "=A4*3", "=A2-7"],  # numbers
    "D": ["=A2", None, "=A6", '=IF(A1>1,"",A1)', "=1000/A2", "=A4*3"],  # with gaps and text
    "E": ["=A4", *(f"=E{row}+0.1" for row in range(1, 6))],  # rising, with noise
    "F": [f"=A3*{k}*A2" for k in (1, 2.5, 3, 7, 11, 12)],  # tiny or huge
    "G": ["alu", "brass", "=A6", "steel", "stone", "Ti"],
    "H": [5, 7, 9, 11, 13, 17],
    "I": ["=1/A1", "=SQRT(A1)", 2, "=A2", None, 4],  # with errors
    "J": [f"=A2+{k}" for k in (9, 7, 4, 2, 1, 0)],  # falling
}
# What may stand for each <letter> of a template.
PIECES = {
    "m": ["A1", "A1*1.1", "A1/3", "A2", "A1-A2", "A4*3", "A5", "A4/0.1", "A1+0.1+0.2"],  # moderate
    "w": ["A3", "A3*A1", "A2/A3", "A3/7"],  # tiny or huge
    "n": ["<m>", "<m>", "<w>"],
    "p": ["A2", "A2/3", "A4*3", "A2+A4"],  # above 0
    "P": ["<p>", "ABS(A3)"],
    "u": ["A4", "A4/7", "1/(1+A2)", "A4*1E-6"],  # between 0 and 1
    "i": ["A4/0.1", "A4*10-1", "A4*7", "(A4+0.1)*10-1", "2"],  # cut to a whole number
    "k": ["A4/0.1", "A4*7+1", "(A4+0.1)*10-1", "2"],  # likewise, from 1
    "K": ["ROUND(A4*10,0)", "2"],
    "t": ["A6", 'A6&"e"', '"e"', "A5", "ROUND(A1/3,4)", '"M"&A4*3'],
    "T": ["A6", '"e"', '"T"', '"1"'],
    "b": ["A1>1", "TRUE", "FALSE", "A4*3=0.3", "A2<=A1"],
    "v": ["<n>", "A6", "A5", "1/A1", "NA()", "D2", "D4"],
    "f": ["C1:C6", "E1:E6", "F1:F6", "H1:H6", "J1:J6"],  # full of numbers
    "r": ["<f>", "D1:D6", "D1:D6", "I1:I6"],
    "s": ["<r>", "<r>", "C:C", "C1:F9", "<m>"],
    "e": ["A4+0.2", "A4*3", "E3", "0.7", "A1", "MAX(E1:E6)"],  # near a key of E
    "c": ["<e>", '"<="&<e>', '">"&<e>', '"<>"&<e>', '"="&ROUND(<e>,3)'],
    "q": ["E1:E6,<c>", "C1:C6,<c>", "F1:F6,F2", "D1:D6,MAX(D1:D6)", "G1:G6,A6", 'G1:G6,"s*"'],
    "z": ["COMPLEX(<m>,<p>)", "COMPLEX(A3,A3*A2)", "COMPLEX(<p>,<m>)", '"2-i"'],
    "d": ["45000+A1*30", "36585+A4/0.1", "40000.5+A2"],
    "M": ["C1:C2*{1,0}+J1:J2*{0,1}+{9,0;0,0}", "A3*{2,1,0;1,3,1;0,1,4}"],  # regular
    "U": [
        *('"in","mm"', '"gal","l"', '"mmHg","Pa"', '"psi","MPa"', '"C","F"', '"K","C"'),
        *('"km/h","m/s"', '"lbm","kg"', '"lbf","kN"', '"HP","kW"', '"ft3","m3"', '"cm2","in2"'),
        *('"BTU","kWh"', '"hr","s"', '"kn","mph"', '"uk_gal","qt"', '"atm","Torr"', '"N","kg"'),
    ],
}
_BY_LETTER = {"n": "<n>", "i": "<i>", "t": "<t>", "b": "<b>", "v": "<v>", "e": "<v>"}
_BY_LETTER |= {"r": "<r>", "a": "<r>", "s": "<s>"}

# A function that is not listed gets arguments by its signature. Those listed keep to the
# arguments on which Excel and LibreOffice agree. F stands for the function.
TEMPLATES = {
    "+ - * / = <> < <= > >=": ["(<n>)F(<n>)", "{SUM(1*(<f>F(<m>)))}"],
    "^": ["(<P>)^(<u>*6-3)", "(<m>)^(<K>)"],
    "&": ["(<t>)&(<t>)"],
    ":": ["SUM(C1:INDEX(C1:C8,<k>))", "MAX(INDEX(H:H,<k>):INDEX(J:J,<k>))"],
    "POWER": ["F(<P>,<u>*6-3)", "F(<p>,<m>)"],
    "SIN COS TAN COT SEC CSC GAMMA": ["F(<p>)", "F(-(<p>)*1.01)", "F(<u>)"],
    "ATAN2": ["F(<n>,<P>)", "F(<n>,-(<P>))"],
    "MOD QUOTIENT": ["F(<m>,<p>)", "F(<m>,-0.1)", "F(A3*A2,A3*0.7)"],
    "FACT": ["F(<i>)"],
    "COMBIN PERMUT": ["F(<i>+3,<i>)"],
    "GCD LCM": ["F(<i>,<k>*4,H1:H2)", "F(<k>*6,12)"],
    "DELTA GESTEP": ["F(A1,A2)", "F(<w>)"],
    "SERIESSUM": ["F(<P>,<K>,1,<f>)"],
    "ROUND ROUNDUP ROUNDDOWN TRUNC": ["F(A1*1.1,<i>-2)", "F(A4*3,1)", "F(A1,2)", "F(A3*1.234,<i>)"],
    "FLOOR CEILING": ["F(<m>,0.1)", "F(<m>,<p>)", "F(A3*2.5,A3)"],
    "FLOOR.MATH CEILING.MATH": ["F(<m>,0.1)", "F(<m>,<p>,1)", "F(<n>)"],
    "FLOOR.PRECISE CEILING.PRECISE ISO.CEILING": ["F(<m>,-0.1)", "F(<m>,<p>)", "F(<n>)"],
    "MROUND": ["F(<p>,0.07)", "F(A3*2.3,A3)"],
    "ISEVEN ISODD": ["F(<i>)", "F(-A1)"],
    "ACOT": ["F(<m>)"],
    "GEOMEAN HARMEAN": ["F(J1:J7,<P>)"],
    "LARGE SMALL": ["F(<r>,<k>)"],
    "PERCENTILE PERCENTILE.INC": ["F(<r>,<u>)"],
    "QUARTILE QUARTILE.INC": ["F(<r>,<i>)"],
    "RANK RANK.EQ": ["F(F2,F1:F6,<b>)", "F(D1,D1:D6)", "F(E3,E1:E6,1)"],
    "SUMPRODUCT": ["F(<r>,<f>)", "F(E:E,H:H)", "F((E1:E6<=<e>)*<f>)", "F(ABS(<f>-(<m>)))"],
    "SUMXMY2 SUMX2MY2 SUMX2PY2": ["F(<f>,<f>)", "F(C1:C6,H1:H7*1)"],
    "AGGREGATE": ["F(<K>+3,6,<r>)", "F(15,6,<r>,<K>)", "F(9,4,<r>)", "F(16,6,<r>,<u>)"],
    "SUBTOTAL": ["F(<K>+3,<r>)", "F(101,<r>)", "F(103,<f>)"],
    "SLOPE INTERCEPT CORREL PEARSON RSQ": ["F(D1:D6,<f>)", "F(C1:C6,<f>)"],
    "FORECAST FORECAST.LINEAR": ["F(<n>,C1:C6,<f>)", "F(<m>,D1:D6,E1:E6)"],
    "LINEST": ["INDEX(F(C1:C6,H1:H6^{1,2},TRUE,TRUE),<K>,2)", "INDEX(F(C1:C6,F1:F6,<b>,TRUE),2,1)"],
    "TREND GROWTH": ["F(J1:J6,H1:H6,<m>)", "F(J1:J6,F1:F6,A3,<b>)", "SUMPRODUCT(F(H1:H6*A2))"],
    "MMULT": ["{SUM(F(TRANSPOSE(<f>),<f>))}"],
    "MINVERSE": ["INDEX(F(<M>),2,1)"],
    "MDETERM": ["F(<M>)"],
    "TRANSPOSE": ["{INDEX(F(<f>),1,<k>)}"],
    "NORMDIST NORM.DIST LOGNORM.DIST": ["F(<P>,<p>,<p>,<b>)"],
    "WEIBULL WEIBULL.DIST": ["F(<p>,<u>*2,<p>,<b>)", "F(<P>,<p>,<p>,FALSE)"],
    "NORMINV NORM.INV": ["F(<u>,<n>,<P>)"],
    "NORMSINV NORM.S.INV": ["F(<u>)", "F(<m>)"],
    "EXPON.DIST": ["F(<p>,<p>,<b>)", "F(<P>,<p>,FALSE)"],
    "BINOM.DIST": ["F(<i>,<i>+5,<u>,<b>)"],
    "T.INV TINV T.INV.2T": ["F(<u>,<k>)"],
    "FV PV PMT": ["F(A4/7,<k>,<n>)", "F(A4,<k>,<m>,<m>,<b>)", "F(0,<k>,<m>)"],
    "NPER": ["F(A4/9,-9-A2,<p>,<m>,<b>)"],
    "NPV": ["F(<u>,<r>,<p>)"],
    "NOT": ["F(<b>)", "F(<n>)"],
    "AND OR XOR": ["F(<b>,<b>)", "F(<n>,<b>,<r>)"],
    "COUNTBLANK": ["F(<r>)", "F(C1:F9)"],
    "IF": ["F(<b>,<v>,<v>)", "F(<n>,1)", "{SUM(F(E1:E6<=<e>,<f>))}"],
    "IFERROR IFNA": ["F(<v>,<n>)", "{SUM(F(I1:I4,<m>))}"],
    "IFS": ["F(<b>,<n>,<b>,<n>)"],
    "SWITCH": ["F(<e>,0.3,1,0.6,2,<n>)", 'F(A6,"steel",1,"alu",2)'],
    "CHOOSE": ["F(<i>,1,2,<n>,4,5,6)"],
    "MATCH": ["F(<e>,E1:E9)", "F(<e>,E:E,0)", "F(<p>+3,J1:J6,-1)", "F(A6,G:G,0)", "F(F3,F1:F6,0)"],
    "VLOOKUP": ["F(<e>,E1:H9,4,<b>)", "F(<e>,E:J,<k>)", "F(A6,G1:H6,2,0)"],
    "HLOOKUP": ["F(<e>,N1:S2,<k>,<b>)"],
    "LOOKUP": ["F(<e>,E1:E6,<f>)", "F(<e>,E1:H6)", "F(2,1/(E1:E6<=<e>),H1:H6)"],
    "INDEX": ["F(<r>,<k>)", "F(C1:J6,<k>,<k>)", "SUM(F(C1:F6,<i>,0))", "F(H:H,<k>*3)"],
    "OFFSET": ["F(C1,<i>,<i>)", "SUM(F(H1,<i>-1,0,<k>))"],
    "INDIRECT": ['F("H"&<K>)', 'SUM(F("C1:C"&<K>))'],
    "ADDRESS": ["F(<k>,<k>*9,2)"],
    "ROW COLUMN ROWS COLUMNS": ["SUMPRODUCT(F(<r>))", "SUMPRODUCT(F(OFFSET(C1,<i>,<i>,<k>,2)))"],
    "COUNTIF": ["F(<q>)"],
    "COUNTIFS": ["F(<q>,<q>)"],
    "SUMIF AVERAGEIF": ["F(<q>,<r>)", "F(<q>)", "F(<q>,H1)"],
    "SUMIFS AVERAGEIFS MINIFS MAXIFS": ["F(<f>,<q>)", "F(D1:D6,<q>,<q>)"],
    "CONCAT TEXTJOIN": ["F(<t>,A1*1,G1:G7,H1:H2,<t>)"],
    "MID": ["F(<t>,<k>,<i>)"],
    "REPLACE": ["F(<t>,<k>,<i>,<t>)"],
    "SUBSTITUTE": ["F(<t>,<T>,<t>)", "F(<t>,<T>,<t>,<k>)"],
    "FIND SEARCH": ["F(<T>,<t>)", "F(<T>,<t>,<K>)"],
    "VALUE": ['F(""&A1)', "F(A6)", 'F(A2&"E-9")'],
    "TEXT": ['F(A1/7,"0.00")', 'F(<w>/7,"0.0E+00")', 'F(<p>*1000,"#,##0.0#")', 'F(<p>,"0%")'],
    "FIXED": ["F(<p>*1000,<K>-3,<b>)"],
    "COMPLEX": ["IMABS(F(<n>,<n>))", 'F(A1,A2,"j")'],
    "IMABS IMREAL IMAGINARY IMARGUMENT": ["F(<z>)"],
    "IMSQRT": ["IMAGINARY(F(<z>))", "IMABS(F(<z>))"],
    "IMSUM IMSUB IMPRODUCT IMDIV": ["IMABS(F(<z>,<z>))", "IMARGUMENT(F(<z>,COMPLEX(99,A2)))"],
    "CONVERT": ["F(<n>,<U>)"] * 4,
    "YEAR MONTH DAY HOUR MINUTE WEEKDAY": ["F(<d>)"],
    "DATE": ["F(2024,<i>*3,<i>*9)+0"],
    "EDATE EOMONTH": ["F(<d>,<K>*3-9)+0"],
    "DAYS": ["F(INT(<d>),INT(<d>))"],
    "TIME": ["F(<K>,<K>*20,<K>)+0"],
    # LibreOffice 7 lacks these. It is given what follows the arrow, which means the same.
    "XLOOKUP": [
        "F(<e>,E1:E9,H1:H9,<n>) -> IFNA(INDEX(H1:H9,MATCH(<e>,E1:E9,0)),<n>)",
        "F(<e>,E1:E6,<f>,,-1) -> LOOKUP(<e>,E1:E6,<f>)",
        "F(<p>+3,J1:J6,H1:H6,,1) -> INDEX(H1:H6,MATCH(<p>+3,J1:J6,-1))",
    ],
    "XMATCH": ["F(<e>,E:E,-1) -> MATCH(<e>,E:E)", "F(A6,G1:G6) -> MATCH(A6,G1:G6,0)"],
    "FILTER": ["SUM(F(<f>,E1:E6><e>,0)) -> SUMPRODUCT(<f>*(E1:E6><e>))"],
    "SORT": ["INDEX(F(<f>),<K>) -> SMALL(<f>,<K>)", "INDEX(F(<f>,,-1),<K>) -> LARGE(<f>,<K>)"],
    "UNIQUE": ["ROWS(F(C1:C6)) -> SUMPRODUCT(1/MMULT(1*(C1:C6=TRANSPOSE(C1:C6)),H1:H6^0))"],
    "SEQUENCE": ["SUM(F(<k>,,<n>)) -> INT(<k>)*(<n>+(INT(<k>)-1)/2)"],
    "LET": ["F(a,<n>,b,<f>,a*SUM(b)) -> (<n>)*SUM(<f>)"],
    "SINGLE": ["F(INDEX(<f>,<k>)) -> INDEX(<f>,<k>)"],
    "ANCHORARRAY": ["SUM(F(K1))*(<n>) -> SUM(K1:K6)*(<n>)"],
}
ARRAY_FORMULAS = {"K1:K6": "{=C1:C6*A2}", "N1:S2": "{=TRANSPOSE(E1:F6)}"}


def designs(rng, count):
    return [{name: rng.choice(values) for name, values in INPUTS.items()} for _ in range(count)]


def formulas(rng: random.Random, each):
    """Pairs of a formula and what LibreOffice is given for it: so many for each template."""
    listed = {name: forms for names, forms in TEMPLATES.items() for name in names.split()}
    for name in (*FUNCTIONS, *SPECIAL_FORMS):
        for template in (listed.get(name) or _by_signature(name)) * each:
            text = re.sub(r"F(?=\()", lambda _, name=name: name, template)
            ours, _, theirs = _filled(text, rng, alike="->" in text).partition(" -> ")
            yield ours, theirs or ours


def _by_signature(name):
    takes = (FUNCTIONS[name].takes(count) for count in range(4))
    return [f"F({','.join(map(_BY_LETTER.get, t.lower()))})" for t in takes if t is not None]


def _filled(text, rng, *, alike=False):
    chosen = {}

    def piece(found):
        drawn = _filled(rng.choice(PIECES[found[1]]), rng)
        return chosen.setdefault(found[1], drawn) if alike else drawn

    return re.sub(r"<([A-Za-z])>", piece, text)
