#include "model.h"

static void equations(Values *v) { v->y = v->gain * v->u + v->offset; }

static const Model model = {.calculate = equations};
