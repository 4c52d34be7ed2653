/* The switching rule that the thermostat and the room share. */
#pragma once

#include "model.h"

/* How far the temperature is from the edge at which the heater next switches. */
static double margin(const Values *v) {
    double excess = v->temperature - v->setpoint;
    return v->dead_band / 2 + (v->on ? -excess : excess);
}

static bool switch_if_due(Values *v) {
    bool due = margin(v) <= 0;
    if (due) v->on = !v->on;
    return due;
}
