model CooledShip "The exported ship at full load. A PI controller holds loop 1's supply temperature"
  parameter Real setpoint(unit = "K") = 285.15;
  ship_me_FMU ship(sample_period = 100);
  Real excess(unit = "K") = ship.loop1_supply_temperature - setpoint;
  Real integral(unit = "W", start = 0, fixed = true);
equation
  der(integral) = 1e5 * excess / 1000;
  ship.chiller1_capacity = max(0, 1e5 * excess + integral);
  ship.chiller2_capacity = 5e5;
  ship.chiller3_capacity = 5e5;
  ship.chiller4_capacity = 1e5;
  ship.hull_load_factor = 1;
  ship.hull_air_temperature = 305;
  ship.sea_y = 288;
  ship.loop1_mass_flow = 8;
  ship.loop2_mass_flow = 60;
  ship.loop3_mass_flow = 60;
  ship.loop4_mass_flow = 10;
end CooledShip;
