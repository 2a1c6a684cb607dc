"""A trial of a model, with few calls: further designs are tried only to settle a doubt."""
