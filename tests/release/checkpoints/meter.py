from tariff import PRICE

from cosim.model import Input, Model, Output


class Meter(Model):
    power = Input("W")
    cost = Output("1")

    def setup(self):
        self.readings = []

    def step(self, t, dt):
        self.readings.append(self.mean.power * dt)
        self.cost = PRICE * sum(self.readings)
