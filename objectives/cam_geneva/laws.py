from objectives.laws import LAWS as LAWS
