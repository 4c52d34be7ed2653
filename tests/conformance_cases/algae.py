SPECIES = [4e-4, 2e-4, 1e-5, 6e-5, 1e-4, 2e-4, 1e-6, 2e-4]
CULTURE = {"harvest": {"share": 0.2, "start": 1.5}, "medium": {"alkalinity": 2, "co2": 1e-4}}
STREAM = {"inlet.mass_flow": (2.0, 3.0), "inlet.temperature": (300.0, 305.0)}
CASES = {
    "tube-bank": (
        {"columns": 2, "rows": 2, "culture": CULTURE, "inlet": {"species": SPECIES}},
        {
            "power": ([90, 20, 70, 0], [120, 30, 50, 10]),
            "photon_flux": ([500, 100, 400, 0], [700, 200, 300, 50]),
            "air_temperature": (285, 290),
            "wind_speed": (0, 3),
            "wall.heat_flow": (-100, 0),
            **STREAM,
        },
    ),
    "reservoir": (
        {"volume": 0.1, "culture": CULTURE, "inlet": {"species": SPECIES}},
        {"mass_flow": (1, 2), "feed_mass_flow": (0, 0.5), "heat_flow": (0, 1e4), **STREAM},
    ),
    "gas-column": ({"inlet": {"species": SPECIES}}, {"co2_fraction": (0, 0.05), **STREAM}),
    "growth-kinetics": (
        {"volume": 0.1, "culture": CULTURE},
        {
            "photon_flux": (0, 500),
            "temperature": (295, 300),
            "co2_supply": 1e-5,
            "feed_mass_flow": 0.1,
        },
    ),
    "productivity": (
        {"vessels": ["a", "b"]},
        {"a.volume": 1, "b.volume": 2, "a.footprint": 3, "a.algae": 1, "a.grown": (0, 1)},
    ),
}
