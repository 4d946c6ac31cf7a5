<?xml version="1.0"?>
<!-- A Furuta pendulum of desk size. The motor turns the arm, and the pole hangs at zero. -->
<robot name="furuta">
  <link name="base"/>
  <joint name="arm" type="revolute">
    <parent link="base"/>
    <child link="arm_link"/>
    <origin xyz="0 0 0.3"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.2" upper="2.2" effort="0.25" velocity="40"/>
    <dynamics damping="0.001" friction="0.001"/>
  </joint>
  <link name="arm_link">
    <inertial>
      <origin xyz="0.075 0 0"/>
      <mass value="0.12"/>
      <inertia ixx="1e-6" iyy="2.25e-4" izz="2.25e-4" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="pole" type="continuous">
    <parent link="arm_link"/>
    <child link="pole_link"/>
    <origin xyz="0.15 0 0"/>
    <axis xyz="1 0 0"/>
    <dynamics damping="0.0001" friction="0.00005"/>
  </joint>
  <link name="pole_link">
    <inertial>
      <origin xyz="0 0 -0.12"/>
      <mass value="0.05"/>
      <inertia ixx="2.4e-4" iyy="2.4e-4" izz="4e-7" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
</robot>
