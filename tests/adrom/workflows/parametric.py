"""Small cases with parameters."""

BURGERS = """
[parameters]
nu = { value = 0.03, range = [0.02, 0.06] }
height = { value = 1.0, range = [0.5, 1.5] }
[burgers]
nu = "nu"
cells = 48
initial = "where(x <= 0.5, height * sin(2 * pi * x), 0) + 0.2 * height * (1 - x)"
left = "0.2 * height"
[time]
dt = 1e-3
t_end = 0.4
snapshots = 41
"""

# Flow that enters the upper half of a square, and drags on its floor.
CHANNEL = """
[parameters]
speed = { value = 1.0, range = [0.5, 1.5] }
[flow]
nu = 0.2
mesh = "square"
cells = 4
forces = { boundary = "ymin", velocity = "speed" }
[flow.boundaries]
xmin = { type = "velocity", velocity = ["where(y > 0, 4 * speed * y * (1 - y), 0)", 0], amplitude = "1 + sin(3 * t) / 4" }
xmax = { type = "outflow" }
ymin = { type = "wall" }
default = { type = "wall" }
[time]
dt = 0.01
t_end = 2.0
snapshot_start = 1.0
snapshots = 26
"""  # noqa: E501


def write(folder, text, name="case"):
    (folder / f"{name}.toml").write_text(text)
    return folder / f"{name}.toml"
