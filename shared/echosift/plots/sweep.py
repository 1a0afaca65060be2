"""One sweep: its beam spectrum, its range-Doppler map and its targets."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from echosift.errors import InputError
from echosift.schemas.preview import Preview
from echosift.schemas.report import Report


def check_plot_path(path: Path) -> None:
    kinds = Figure().canvas.get_supported_filetypes()
    if path.suffix.lower().removeprefix(".") not in kinds:
        raise InputError(f"{path}: a plot's name should end in .png, .svg or .pdf")


def save_sweep_plot(preview: Preview, report: Report, path: Path) -> None:
    figure = Figure(figsize=(14, 4.5), layout="constrained")
    figure.suptitle(f"Sweep {report.sweep_id}, {report.method} method: {len(report.targets)} targets", parse_math=False)
    spectrum, plane = figure.add_subplot(1, 3, 1), figure.add_subplot(1, 3, 2)
    marker = "." if len(preview.angles_deg) < 70 else ""
    spectrum.plot(preview.angles_deg, preview.before_db, marker=marker, color="#808080", label="with clutter")
    spectrum.plot(preview.angles_deg, preview.after_db, marker=marker, color="#0072b2", label="clutter removed")
    spectrum.set(title="Beam spectrum", xlabel="angle (deg)", ylabel="power over noise (dB)")
    spectrum.grid(alpha=0.25)
    spectrum.legend()

    extent = -preview.max_speed_mps, preview.max_speed_mps, 0, preview.max_range_m
    levels = np.array(preview.map_db)
    image = plane.imshow(levels, origin="lower", extent=extent, aspect="auto", vmin=5, vmax=max(levels.max(), 20))
    figure.colorbar(image, label="SNR (dB)")
    ranges, velocities = (
        [each.range_m for each in report.targets],
        [each.radial_velocity_mps for each in report.targets],
    )
    plane.scatter(velocities, ranges, s=90, facecolors="none", edgecolors="red")
    plane.set(title="Range-Doppler map", xlabel="radial velocity (m/s), approaching →", ylabel="range (m)")

    plan = figure.add_subplot(1, 3, 3, projection="polar")
    placed = [each for each in report.targets if each.angle_deg is not None]
    fastest = max([abs(each) for each in velocities], default=1)
    dots = plan.scatter(
        [np.radians(each.angle_deg or 0) for each in placed],
        [each.range_m for each in placed],
        c=[each.radial_velocity_mps for each in placed],
        cmap="coolwarm",
        vmin=-fastest,
        vmax=fastest,
        edgecolors="black",
        zorder=3,
    )
    figure.colorbar(dots, label="radial velocity (m/s)", orientation="horizontal", shrink=0.7, pad=0)
    plan.set(theta_zero_location="N", thetamin=-90, thetamax=90, ylim=(0, 1.3 * max(ranges, default=0) or extent[3]))
    plan.set_title("Targets, from above (m)" if len(placed) == len(ranges) else "One antenna gives no angles", y=0.88)
    figure.savefig(path, dpi=100)
