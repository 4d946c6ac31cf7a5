<?xml version="1.0"?>
<!-- An example arm of six joints and 0.9 m of reach. It is invented, and stands upright at zero. -->
<robot name="example_arm">
  <link name="base"/>

  <joint name="waist" type="revolute">
    <dynamics damping="0.79621739" friction="0.60581733"/>
    <parent link="base"/>
    <child link="turret"/>
    <origin xyz="0 0 0.1"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.0" upper="3.0" effort="60" velocity="2.5"/>
  </joint>
  <link name="turret">
    <inertial>
      <origin xyz="0 0 0.06"/>
      <mass value="3"/>
      <inertia ixx="0.012264025" iyy="0.012264025" izz="0.009528051" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>

  <joint name="shoulder" type="revolute">
    <dynamics damping="1.241068" friction="0.88049895"/>
    <parent link="turret"/>
    <child link="upper_arm"/>
    <origin xyz="0 0 0.12"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.0" upper="2.0" effort="90" velocity="2.5"/>
  </joint>
  <link name="upper_arm">
    <inertial>
      <origin xyz="-0.00026582473 0.015827207 0.18962773"/>
      <mass value="3.7607164"/>
      <inertia ixx="0.069742905" iyy="0.069320147" izz="0.0065088595" ixy="-8.905901e-05" ixz="-1.6649175e-05" iyz="-4.8726072e-07"/>
    </inertial>
  </link>

  <joint name="elbow" type="revolute">
    <dynamics damping="0.70688106" friction="0.49966927"/>
    <parent link="upper_arm"/>
    <child link="forearm"/>
    <origin xyz="0 0 0.4"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.6" upper="2.6" effort="50" velocity="3.0"/>
  </joint>
  <link name="forearm">
    <inertial>
      <origin xyz="0.00076100079 -0.010932573 0.072608928"/>
      <mass value="2.0363852"/>
      <inertia ixx="0.0081422931" iyy="0.0091522908" izz="0.0034056968" ixy="0.00038324385" ixz="-4.7402254e-05" iyz="-6.1796074e-05"/>
    </inertial>
  </link>

  <joint name="forearm_roll" type="revolute">
    <dynamics damping="0.19959081" friction="0.15054763"/>
    <parent link="forearm"/>
    <child link="wrist_tube"/>
    <origin xyz="0 0 0.15"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.0" upper="3.0" effort="15" velocity="4.0"/>
  </joint>
  <link name="wrist_tube">
    <inertial>
      <origin xyz="-0.00046195872 0.00047949565 0.10528634"/>
      <mass value="1.0532561"/>
      <inertia ixx="0.0048866081" iyy="0.0050109377" izz="0.00081515814" ixy="2.1569791e-06" ixz="8.7203614e-05" iyz="4.1118002e-05"/>
    </inertial>
  </link>

  <joint name="wrist_pitch" type="revolute">
    <dynamics damping="0.2001253" friction="0.14937353"/>
    <parent link="wrist_tube"/>
    <child link="wrist"/>
    <origin xyz="0 0 0.22"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.1" upper="2.1" effort="15" velocity="4.0"/>
  </joint>
  <link name="wrist">
    <inertial>
      <origin xyz="0.00014197028 -0.00087937863 0.029951191"/>
      <mass value="0.60864726"/>
      <inertia ixx="0.00080275443" iyy="0.0009528552" izz="0.00064289568" ixy="-1.0160661e-05" ixz="-8.7705925e-06" iyz="-5.6994596e-05"/>
    </inertial>
  </link>

  <joint name="wrist_roll" type="revolute">
    <dynamics damping="0.10002436" friction="0.079967277"/>
    <parent link="wrist"/>
    <child link="flange"/>
    <origin xyz="0 0 0.08"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.0" upper="3.0" effort="8" velocity="5.0"/>
  </joint>
  <link name="flange">
    <inertial>
      <origin xyz="-6.6960631e-06 2.5894839e-05 0.014642124"/>
      <mass value="0.30183147"/>
      <inertia ixx="0.00020823001" iyy="0.00021578241" izz="0.00028628833" ixy="2.8705878e-05" ixz="5.1896816e-05" iyz="-4.6509055e-06"/>
    </inertial>
  </link>

  <joint name="tool_mount" type="fixed">
    <parent link="flange"/>
    <child link="tool"/>
    <origin xyz="0 0 0.05"/>
  </joint>
  <link name="tool"/>
</robot>
