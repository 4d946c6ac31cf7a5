from glob import glob

from setuptools import find_packages, setup

NAME = "pch_adaptive"
MESSAGES = ["diagnostic-msgs", "sensor-msgs", "std-msgs", "std-srvs", "visualization-msgs"]

setup(
    name=NAME,
    version="0.1.0",
    description="Energy-shaping torque control that learns physical parameters as it runs",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml", "plugin.xml"]),
        (f"share/{NAME}/config", glob("config/*.yaml")),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
    ],
    install_requires=["matplotlib", "numpy", "PyYAML", "scipy", "sympy", "tqdm"],
    extras_require={
        # Community builds of real ROS 2, for x86-64 Linux only: Kilted, or else Jazzy.
        "ros": ["ros-rclpy[fastrtps]==9.1.2", *(f"ros-{name}==5.5.1" for name in MESSAGES)],
        "jazzy": [
            "ros-jazzy-rclpy[fastrtps]==7.1.6",
            *(f"ros-jazzy-{name}==5.3.6" for name in MESSAGES),
        ],
        "gui": ["pyqtgraph", "PyQt5"],
        "bags": ["rosbags"],
        "test": ["mujoco", "pytest<8.4", "pytest-xdist"],
        "bench": ["control", "psutil"],
    },
    entry_points={
        "console_scripts": [
            f"pch-adaptive = {NAME}.cli:main",
            f"pch_controller = {NAME}.ros.process:controller",
            f"pch_markers = {NAME}.ros.process:markers",
            f"pch_plant = {NAME}.ros.process:plant",
        ]
    },
)
