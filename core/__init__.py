"""What a block's author touches: blocks, models, parts, ports, parameters, noise, errors and atomic writes."""
