model Stations "The plant of `stations` in joined_plants.py"
  constant Integer n = 12;
  constant Real cp = 4180, supply = 288.15, pi = 3.141592653589793;
  Real chip[n](each start = 310, each fixed = true), base[n](each start = 305, each fixed = true);
  Real room[n](each start = 293, each fixed = true), heater[n](each start = 293, each fixed = true);
  Real integral[n](each start = 0.5, each fixed = true);
  Boolean on[n](each start = false, each fixed = true);
  Real load = 6000 + 5000 * sin(2 * pi * time / 21600);
  Real outside = 278 + 6 * sin(2 * pi * time / 86400);
  Real action[n], wanted[n], opening[n], rate[n], taken[n], warm[n];
  Real least[n], ratio[n], decay[n], passed[n], feed[n], given[n];
equation
  for i in 1:n loop
    action[i] = -0.1 * (314 + 0.5 * mod(i - 1, 4) - chip[i]);
    wanted[i] = action[i] + integral[i];
    opening[i] = noEvent(min(max(wanted[i], 0.15), 1));
    der(integral[i]) = (action[i] + opening[i] - wanted[i]) / 300;
    rate[i] = 0.3 * opening[i] * cp;
    taken[i] = rate[i] * (1 - exp(-700 / rate[i])) * (base[i] - supply);
    warm[i] = supply + taken[i] / rate[i];
    least[i] = 0.04 * cp;
    ratio[i] = least[i] / rate[i];
    decay[i] = exp(-150 / least[i] * (1 - ratio[i]));
    passed[i] = (1 - decay[i]) / (1 - ratio[i] * decay[i]) * least[i] * (warm[i] - 291);
    feed[i] = 291 + passed[i] / least[i];
    given[i] = least[i] * (1 - exp(-80 / least[i])) * (feed[i] - room[i]);
    2e4 * der(chip[i]) = load - 1500 * (chip[i] - base[i]);
    6e4 * der(base[i]) = 1500 * (chip[i] - base[i]) - taken[i] - 10 * (base[i] - room[i]);
    on[i] = room[i] < (if pre(on[i]) then 294 else 292);
    3e4 * der(heater[i]) = (if on[i] then 3000 else 0) - 120 * (heater[i] - room[i]);
    (2e6 + 1e5 * (i - 1)) * der(room[i]) = given[i] + 10 * (base[i] - room[i])
      + 120 * (heater[i] - room[i]) - 90 * (room[i] - outside);
  end for;
end Stations;
