"""The parts that every resource is made of: a clock, trips, lines, rules, servers and meters.

A trip goes from stop to stop. At a stop, a line says who is served, a rule says how fast, and a
meter charges for it. Nothing here knows of radios, CAPs or clouds.
"""
