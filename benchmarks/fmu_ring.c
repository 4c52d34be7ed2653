/* The least that any master can do: set, step and get on each FMU, and keep every row. */
#include "fmi2Functions.h"

FMI2_Export int step_ring(fmi2SetRealTYPE *set, fmi2DoStepTYPE *step, fmi2GetRealTYPE *get,
                          void *cells[], size_t count, unsigned input, unsigned output,
                          double step_size, size_t steps, double *row) {
    int status = fmi2OK;
    for (size_t i = 0; i < count; i++) status |= get(cells[i], &output, 1, row + i);
    for (size_t done = 0; done < steps && status == fmi2OK; done++, row += count) {
        for (size_t i = 0; i < count; i++) {
            status |= set(cells[i], &input, 1, row + (i ? i : count) - 1);
            status |= step(cells[i], done * step_size, step_size, fmi2True);
            status |= get(cells[i], &output, 1, row + count + i);
        }
    }
    return status;
}
