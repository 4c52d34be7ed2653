/* What a model's C file sees: its variables, the hooks it may fill, and the log. */
#pragma once

#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_LENGTH = 64, MAX_TEXT = 256 };

typedef enum {
    FLOAT32, FLOAT64, INT8, UINT8, INT16, UINT16, INT32, UINT32, INT64, UINT64, BOOLEAN, STRING
} Type;

typedef enum { INDEPENDENT, STRUCTURAL, PARAMETER, INPUT, OUTPUT, LOCAL } Role;

typedef struct {
    const char *name;
    Type type;
    Role role;
    size_t offset;
    size_t rows; /* of n elements each; 0 for a scalar */
    bool discrete;
    bool initial_unknown;
} Variable;

/* Generated from the declaration: Values, START, VARIABLES, STATES, RATES, INDICATORS, LENGTH. */
#include "variables.h"

/* The first five have the numbers of both standards. The last two are a model's wishes. */
typedef enum { OK, WARNING, DISCARD, ERROR, FATAL, WANTS_TO_END, STALLS } Status;

typedef enum { INITIALIZING, STEPPING, EVALUATING, COMPLETING } Occasion;

typedef struct Instance Instance;

/* Every hook is optional. */
typedef struct {
    void (*initialize)(Values *);         /* states, from the parameters */
    void (*calculate)(Values *);          /* outputs, derivatives and event indicators */
    void (*update)(Values *);             /* discrete variables, at an event */
    double (*next_event)(const Values *); /* INFINITY if none is due */
    double (*time_scale)(const Values *); /* the fastest, which sets the inner step */
    void (*step)(Values *, double size);  /* replaces the integrator in Co-Simulation */
    /* Runs before the work. It may bring a step's end forward. */
    Status (*intervene)(Instance *, Values *, Occasion, double *end);
} Model;

/* In FMI 2 the importer gets the format and the number apart, and must expand them itself. */
void say(Instance *instance, Status status, const char *format, double number);
