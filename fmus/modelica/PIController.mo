model PIController "Heats in proportion to the shortfall of temperature, and to its integral"
  parameter Real setpoint(unit = "degC") = 20;
  parameter Real gain(unit = "W/K") = 500;
  parameter Real integral_time(unit = "s") = 50;
  input Real temperature(unit = "degC", start = 20);
  output Real heat_flow(unit = "W");
  Real integral(unit = "W", start = 0, fixed = true);
equation
  der(integral) = gain * (setpoint - temperature) / integral_time;
  heat_flow = gain * (setpoint - temperature) + integral;
end PIController;
