model ThermostatRoom "A heated room whose thermostat switches at the edges of a dead band"
  parameter Real capacity(unit = "J/K") = 10000;
  parameter Real conductance(unit = "W/K") = 100;
  parameter Real power(unit = "W") = 2000;
  parameter Real setpoint(unit = "K") = 293.15;
  parameter Real dead_band(unit = "K") = 2;
  parameter Real start_temperature(unit = "K") = 293.15;
  input Real air_temperature(unit = "K", start = 283.15);
  output Real temperature(unit = "K");
  output Real heat_flow(unit = "W");
  output Boolean on(start = false, fixed = true);
  output Integer switches(start = 0, fixed = true);
initial equation
  temperature = start_temperature;
equation
  on = temperature < setpoint - dead_band / 2 or pre(on) and temperature < setpoint + dead_band / 2;
  heat_flow = if on then power else 0;
  capacity * der(temperature) = heat_flow - conductance * (temperature - air_temperature);
  when change(on) then
    switches = pre(switches) + 1;
  end when;
end ThermostatRoom;
