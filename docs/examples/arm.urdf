<?xml version="1.0"?>
<!-- A made-up arm that stands upright at zero. Each link is a solid cylinder. Units are m, kg and N m. -->
<robot name="arm">
  <link name="base"/>
  <joint name="shoulder_pan" type="revolute">
    <parent link="base"/> <child link="turret"/> <origin xyz="0 0 0.15"/> <axis xyz="0 0 1"/>
    <limit lower="-2.9" upper="2.9" effort="60" velocity="3"/> <dynamics damping="1.0"/>
  </joint>
  <link name="turret">
    <inertial>
      <origin xyz="0 0 0.1"/> <mass value="3.5"/>
      <inertia ixx="0.016" iyy="0.016" izz="0.00858" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="shoulder_lift" type="revolute">
    <parent link="turret"/> <child link="shoulder"/> <origin xyz="0 0 0.2"/> <axis xyz="0 1 0"/>
    <limit lower="-2.0" upper="2.0" effort="60" velocity="3"/> <dynamics damping="1.0"/>
  </joint>
  <link name="shoulder">
    <inertial>
      <origin xyz="0 0 0.1"/> <mass value="3.5"/>
      <inertia ixx="0.0154" iyy="0.0154" izz="0.00739" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="upper_arm_roll" type="revolute">
    <parent link="shoulder"/> <child link="upper_arm"/> <origin xyz="0 0 0.2"/> <axis xyz="0 0 1"/>
    <limit lower="-2.9" upper="2.9" effort="30" velocity="3"/> <dynamics damping="0.6"/>
  </joint>
  <link name="upper_arm">
    <inertial>
      <origin xyz="0 0 0.1"/> <mass value="2.5"/>
      <inertia ixx="0.0106" iyy="0.0106" izz="0.0045" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/> <child link="forearm_root"/> <origin xyz="0 0 0.2"/> <axis xyz="0 1 0"/>
    <limit lower="-2.4" upper="2.4" effort="30" velocity="3"/> <dynamics damping="0.6"/>
  </joint>
  <link name="forearm_root">
    <inertial>
      <origin xyz="0 0 0.1"/> <mass value="2.5"/>
      <inertia ixx="0.0106" iyy="0.0106" izz="0.0045" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="forearm_roll" type="revolute">
    <parent link="forearm_root"/> <child link="forearm"/> <origin xyz="0 0 0.2"/> <axis xyz="0 0 1"/>
    <limit lower="-2.9" upper="2.9" effort="10" velocity="3"/> <dynamics damping="0.2"/>
  </joint>
  <link name="forearm">
    <inertial>
      <origin xyz="0 0 0.09"/> <mass value="1.5"/>
      <inertia ixx="0.00518" iyy="0.00518" izz="0.00227" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="wrist_pitch" type="revolute">
    <parent link="forearm"/> <child link="wrist"/> <origin xyz="0 0 0.18"/> <axis xyz="0 1 0"/>
    <limit lower="-2.0" upper="2.0" effort="8" velocity="3"/> <dynamics damping="0.2"/>
  </joint>
  <link name="wrist">
    <inertial>
      <origin xyz="0 0 0.05"/> <mass value="1.2"/>
      <inertia ixx="0.00191" iyy="0.00191" izz="0.00181" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="wrist_roll" type="revolute">
    <parent link="wrist"/> <child link="hand"/> <origin xyz="0 0 0.1"/> <axis xyz="0 0 1"/>
    <limit lower="-3.0" upper="3.0" effort="3" velocity="3"/> <dynamics damping="0.05"/>
  </joint>
  <link name="hand">
    <inertial>
      <origin xyz="0 0 0.05"/> <mass value="1.5"/>
      <inertia ixx="0.00429" iyy="0.00429" izz="0.00608" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="flange" type="fixed">
    <parent link="hand"/> <child link="tool"/> <origin xyz="0.03 0 0.12"/>
  </joint>
  <link name="tool"/>
</robot>
