"""Builds both the `ament_python` package and the wheel."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

NAME = "wsn_localization"
NODES = (
    "cluster_agent",
    "frame_merger",
    "range_adapter",
    "range_player",
    "range_serial",
    "range_simulator",
    "swarm_driver",
    "tcrl_server",
    "visualizer",
)
ROOT = Path(__file__).resolve().parent
MANIFEST = ElementTree.parse(ROOT / "package.xml")


def shared_files(folder: str) -> list[tuple[str, list[str]]]:
    """Return the `data_files` that install a folder under the package's share directory."""
    return [
        (f"share/{NAME}/{path.parent.relative_to(ROOT)}", [str(path.relative_to(ROOT))])
        for path in sorted((ROOT / folder).rglob("*"))
        if path.is_file() and path.suffix != ".pyc"
    ]


setup(
    name=NAME,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    license=MANIFEST.findtext("license"),
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={"": ["py.typed", "*.yaml", "*.sdf"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        *shared_files("launch"),
        *shared_files("config"),
    ],
    python_requires=">=3.10",
    install_requires=["numpy>=1.21", "scipy>=1.8"],
    extras_require={
        "all": [
            "matplotlib>=3.5",
            "openpyxl>=3.0",
            "pyproj>=3.3",
            "pyserial>=3.5",
            "PyYAML>=5.4",
            "rosbags>=0.11",
            "tqdm>=4.57",
        ],
        "test": ["hypothesis", "pytest"],
    },
    entry_points={
        "console_scripts": [
            f"wsn-localize = {NAME}.cli.main:main",
            *(f"{node} = {NAME}.nodes.{node}:main" for node in NODES),
        ]
    },
    zip_safe=False,
)
