<library path=".">
  <class name="PchAdaptive" type="pch_adaptive.dashboard.plugin.DashboardPlugin" base_class_type="rqt_gui_py::Plugin">
    <description>Watch and steer a pch_adaptive controller.</description>
    <qtgui>
      <group>
        <label>Robot Tools</label>
        <icon type="theme">folder</icon>
        <statustip>Plugins for robots.</statustip>
      </group>
      <label>PCH Adaptive</label>
      <icon type="theme">utilities-system-monitor</icon>
      <statustip>Watch and steer a pch_adaptive controller.</statustip>
    </qtgui>
  </class>
</library>
