def evaluate(beam_m, length_m, plate_t_mm, draft_m):
    return {
        "hull_t": 0.02 * plate_t_mm * beam_m * length_m,
        "buoyancy_t": 0.8 * beam_m * length_m * draft_m,
        "verdict": "OK" if plate_t_mm > 6 * draft_m else "plate too thin",
    }
