<?xml version="1.0"?>
<!-- A cart on a rail of one metre. The pole hangs at zero. -->
<robot name="cart_pole">
  <link name="rail"/>
  <joint name="cart" type="prismatic">
    <parent link="rail"/>
    <child link="cart_link"/>
    <axis xyz="1 0 0"/>
    <limit lower="-0.5" upper="0.5" effort="20" velocity="4"/>
    <dynamics damping="2.0" friction="0.2"/>
  </joint>
  <link name="cart_link">
    <inertial>
      <mass value="0.8"/>
      <inertia ixx="5e-4" iyy="1e-3" izz="1e-3" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="pole" type="continuous">
    <parent link="cart_link"/>
    <child link="pole_link"/>
    <axis xyz="0 1 0"/>
    <dynamics damping="0.001" friction="0.0002"/>
  </joint>
  <link name="pole_link">
    <inertial>
      <origin xyz="0 0 -0.2"/>
      <mass value="0.15"/>
      <inertia ixx="2e-3" iyy="2e-3" izz="3e-6" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
</robot>
