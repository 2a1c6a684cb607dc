def evaluate(radius, height):
    return {"area": 6.28 * radius * (radius + height), "volume": 3.14 * radius**2 * height}
