#include "model.h"

#define ECHO(name) memcpy(&v->name##_out, &v->name##_in, sizeof v->name##_in)

static void equations(Values *v) {
    ECHO(real), ECHO(integer), ECHO(boolean), ECHO(enumeration), ECHO(string);
#if FMI_VERSION == 3
    ECHO(float32), ECHO(int8), ECHO(uint8), ECHO(int16), ECHO(uint16);
    ECHO(uint32), ECHO(int64), ECHO(uint64);
#endif
    v->real_sum = v->real_in + v->real_parameter;
}

static const Model model = {.calculate = equations};
