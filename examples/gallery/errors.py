"""Promised and delivered rate against each error, at the paper's setup. It takes a few minutes."""

from matplotlib.figure import Figure

from secmimo import Deployment, Uncertainty
from secmimo.experiments import Sweep, run_sweep
from secmimo.uncertainty import Ball

balls = {radius: Ball(radius) for radius in (0, 0.25, 1, 2)}
errors = [  # a field of the uncertainty, the label of its axis, and its values
    ("pointing_deg", "Pointing error (degrees)", [0, 2, 5, 10]),
    ("eavesdropper_error_db", "Eavesdropper's channel error (dB)", [-50, -40, -30, -20]),
    ("receiver_error_db", "Receiver's channel error (dB)", [-40, -30, -20, -10]),
    ("region", "Radius of the eavesdropper's region (m)", balls),
]
curves = {"robust": {}, "plain": {"robust": False}, "fixed, robust": {"scheme": "foa"}}
markers = {"robust": "o", "plain": "s", "fixed, robust": "^"}

figure = Figure(figsize=(7, 5.4), layout="constrained")
panels = figure.subplots(2, 2, sharey=True)
for axes, (field, label, values) in zip(panels.flat, errors, strict=True):
    setting = f"uncertainty.{field}"
    decoding = "estimated" if field == "receiver_error_db" else "perfect"
    deployment = Deployment(uncertainty=Uncertainty(decoding=decoding))
    sweep = Sweep(deployment=deployment, vary={setting: values}, curves=curves, trials=10)
    results = run_sweep(sweep, f"errors_{field}")
    print(results, end="\n\n")

    for curve, rows in results.summary().groupby("curve"):
        sizes = rows[setting]
        [line] = axes.plot(sizes, rows["delivered_rate"], marker=markers[curve], label=curve)
        axes.plot(sizes, rows["secrecy_rate"], ":", color=line.get_color(), label="its promise")
    axes.set(xlabel=label, xticks=list(values))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)

figure.supylabel("Secrecy rate (bit/s/Hz)", fontsize="medium")
handles, names = axes.get_legend_handles_labels()
figure.legend(handles, names, loc="outside lower center", ncols=3, frameon=False)
figure.savefig("errors.png", dpi=110)
print("Saved errors.png")
