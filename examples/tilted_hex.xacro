<?xml version="1.0"?>
<!-- A made-up hexarotor with tilted rotors, for `tilthex import`. -->
<robot name="tilted_hex" xmlns:xacro="http://ros.org/wiki/xacro">
  <xacro:property name="arm" value="0.35"/>
  <xacro:property name="tilt" value="${radians(25)}"/>

  <link name="base_link">
    <inertial>
      <mass value="1.7"/>
      <inertia ixx="0.018" iyy="0.02" izz="0.032" ixy="0" ixz="0.001" iyz="0"/>
    </inertial>
    <collision><geometry><box size="0.25 0.25 0.3"/></geometry></collision>
  </link>

  <xacro:macro name="rotor" params="i direction sign">
    <link name="rotor_${i}">
      <inertial><mass value="0.06"/></inertial>
      <collision><geometry><cylinder radius="0.127" length="0.005"/></geometry></collision>
    </link>
    <joint name="rotor_${i}_joint" type="continuous">
      <parent link="base_link"/>
      <child link="rotor_${i}"/>
      <origin xyz="${arm * cos(i * pi / 3)} ${arm * sin(i * pi / 3)} 0.03"
              rpy="${sign * tilt} 0 ${i * pi / 3}"/>
      <axis xyz="0 0 1"/>
    </joint>
    <gazebo>
      <plugin name="motor_${i}" filename="librotors_gazebo_motor_model.so">
        <jointName>rotor_${i}_joint</jointName>
        <linkName>rotor_${i}</linkName>
        <motorNumber>${i}</motorNumber>
        <turningDirection>${direction}</turningDirection>
        <motorConstant>1.6e-5</motorConstant>
        <momentConstant>0.017</momentConstant>
        <maxRotVelocity>750</maxRotVelocity>
        <timeConstantUp>0.02</timeConstantUp>
        <timeConstantDown>0.03</timeConstantDown>
      </plugin>
    </gazebo>
  </xacro:macro>

  <xacro:rotor i="0" direction="cw" sign="-1"/>
  <xacro:rotor i="1" direction="ccw" sign="1"/>
  <xacro:rotor i="2" direction="cw" sign="-1"/>
  <xacro:rotor i="3" direction="ccw" sign="1"/>
  <xacro:rotor i="4" direction="cw" sign="-1"/>
  <xacro:rotor i="5" direction="ccw" sign="1"/>
</robot>
