"""The paper's SISO picture: turning away from the eavesdropper, and the 1-D search."""

import numpy as np
from matplotlib.figure import Figure

import secmimo
from secmimo import siso

RIM = 1.3  # radius of the polar panels, on which the pattern's peak is at 1


def siso_problem(psi_deg):
    """A receiver straight ahead, and a nearer eavesdropper psi degrees to its side."""
    psi = np.radians(psi_deg)
    noise = secmimo.dbm_to_watts(-80)
    facing_down = np.diag([1, -1, -1])
    receiver = secmimo.Array((1, 1), position=(0, 0, 30), rotation=facing_down)
    to_the_side = np.array([np.sin(psi), 0, np.cos(psi)])
    eavesdropper = secmimo.Array((1, 1), position=10 * to_the_side)
    return secmimo.Problem(
        transmitter=secmimo.Array((1, 1)),
        receivers=[secmimo.Node(receiver, noise)],
        eavesdroppers=[secmimo.Node(eavesdropper, noise)],
        power=secmimo.dbm_to_watts(-15),
        streams=1,
        max_zenith=np.pi / 2,
    )


def draw_nulling(axes, psi_deg):
    """Draw the pattern of the transmitter T, turned to reach B and leak nothing to E."""
    boresight = -siso.leakage_nulling(siso_problem(psi_deg)).angle  # away from the eavesdropper
    axes.set(theta_offset=np.pi / 2, theta_direction=-1, ylim=(0, RIM), xticks=[], yticks=[])

    angles = np.linspace(-np.pi, np.pi, 361)
    gains = np.maximum(np.cos(angles - boresight), 0) ** 2
    axes.fill(angles, gains, alpha=0.3)

    # The antenna sends nothing behind this line.
    edge_angles = [boresight - np.pi / 2, 0, boresight + np.pi / 2]
    axes.plot(edge_angles, [RIM, 0, RIM], ":", color="grey")
    arrow = {"arrowstyle": "->", "color": "C0"}
    axes.annotate("", xy=(boresight, 1), xytext=(0, 0), arrowprops=arrow)

    places = {"B": (0, 1.1), "E": (np.radians(psi_deg), 0.8), "T": (0, 0)}
    circle = {"boxstyle": "circle", "fc": "w"}
    for name, (angle, radius) in places.items():
        axes.text(angle, radius, name, ha="center", va="center", bbox=circle)


def draw_search(axes, psi_deg):
    """Draw the secrecy rate against the turn, and mark the nulling turn and the best one."""
    problem = siso_problem(psi_deg)
    angles = np.linspace(0, np.pi / 2, 361)
    rates = siso.planar_rate(problem, angles)
    axes.plot(np.degrees(angles), rates, color="k")

    turns = {"θ₀, nulling": siso.leakage_nulling(problem), "θ*": siso.planar_search(problem)}
    for name, turn in turns.items():
        degrees = np.degrees(turn.angle)
        axes.plot(degrees, turn.secrecy_rate, "o", label=name)
        print(f"{name:<12} {degrees:5.1f} degrees  {turn.secrecy_rate:.3f} bit/s/Hz")
    axes.set(xlabel="θ (degrees)", ylabel="J(θ) (bit/s/Hz)")
    axes.legend()


figure = Figure(figsize=(12, 3.8), layout="constrained")
left = figure.add_subplot(1, 3, 1, projection="polar")
middle = figure.add_subplot(1, 3, 2, projection="polar")
right = figure.add_subplot(1, 3, 3, title="(c) the 1-D search, ψ = 35°")
left.set_title("(a) ψ < 90°: turn by θ₀", y=1)  # without ticks, Matplotlib cannot place it
middle.set_title("(b) ψ ≥ 90°: aim", y=1)
draw_nulling(left, psi_deg=35)
draw_nulling(middle, psi_deg=110)
draw_search(right, psi_deg=35)
figure.savefig("siso_rotation.png", dpi=150)
print("Saved siso_rotation.png")
