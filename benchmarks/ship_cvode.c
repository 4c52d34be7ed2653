/* The equations of ship_baseline.py and their Jacobian, solved by SUNDIALS CVODE (version 7). */
#include <cvode/cvode.h>
#include <math.h>
#include <nvector/nvector_serial.h>
#include <stdlib.h>
#include <string.h>
#include <sunlinsol/sunlinsol_klu.h>
#include <sunlinsol/sunlinsol_spbcgs.h>
#include <sunlinsol/sunlinsol_spgmr.h>
#include <sunmatrix/sunmatrix_sparse.h>

enum { KLU, GMRES, BICGSTAB, GMRES_BY_DIFFERENCES };
#define SMOOTHING 1e-8
#define START 288.0
#define SET_POINT 278.0
#define LOOPS 4
#define MAX_ITEMS 64

/* A film's Nusselt number is (0.825 + reach * buoyancy^(1/6))^2, and its h is scale times that. */
typedef struct {
    double reach, scale;
} Film;

/* ship_cvode.py fills this in the same order. */
typedef struct {
    long cells, faces, films, stacks, wet, outer, solids, items, pairs;
    double mixing, sea, air, wind_film, emission, sea_expansion;
    Film inner_film, sea_film;
    long *first, *second, *outer_cell, *solid, *item, *downstream, *upstream, *exchangers, *chillers;
    long *slot, *row_start, *column, *diagonal;
    double *conduction, *film_area, *half_cell, *film_reach, *film_scale;
    double *outer_area, *is_air, *resistance, *sun, *sol_air, *share, *inverse_capacity;
    double *rate, *source, *carried, *capacity, *slopes, *factors;
} Ship;

static inline double film_of(Film film, double buoyancy, double *slope) {
    double term = film.reach * cbrt(sqrt(buoyancy)), root = 0.825 + term;
    *slope = film.scale * root * term / 3;
    return film.scale * root * root;
}

/* Add every heat flow to its cell's `gains`, or every slope to its entry of `slopes`. */
static inline __attribute__((always_inline)) void
balance(const Ship *s, const double *rise, double *gains, double *slopes) {
    const long *slot = s->slot, faces = s->faces;
    for (long f = 0; f < faces; f++) {
        double one = rise[s->first[f]], other = rise[s->second[f]], gap = other - one;
        double conductance = s->conduction[f], growth = 0, by_gap = 0, by_film = 0;
        if (f < s->stacks) {
            double square = gap * gap + SMOOTHING, slope;
            by_film = 1 / (one + other + 2 * START), by_gap = -gap / square;
            double buoyancy = 2 * sqrt(square) * by_film;
            if (f < s->films) {
                double h = film_of((Film){s->film_reach[f], s->film_scale[f]}, buoyancy, &slope);
                double share = 1 / (1 + h * s->half_cell[f]);
                conductance = s->film_area[f] * h * share;
                growth = s->film_area[f] * share * share * slope * gap;
            } else {
                double mixing = s->mixing * sqrt(buoyancy);
                conductance += mixing, growth = mixing / 2 * gap;
            }
        }
        if (slopes) {
            double by_first = growth * (by_gap - by_film) - conductance;
            double by_second = conductance - growth * (by_gap + by_film);
            slopes[slot[f]] += by_first, slopes[slot[faces + f]] += by_second;
            slopes[slot[2 * faces + f]] -= by_first, slopes[slot[3 * faces + f]] -= by_second;
        } else {
            gains[s->first[f]] += conductance * gap, gains[s->second[f]] -= conductance * gap;
        }
    }
    slot += 4 * faces;
    for (long f = 0; f < s->outer; f++) {
        double cell = rise[s->outer_cell[f]] + START, resistance = s->resistance[f];
        double relief = 0, outer = 0, flux, slope;
        if (s->is_air[f]) {
            double gap = cell - s->sol_air[f], square = gap * gap + SMOOTHING;
            double by_film = 1 / (cell + s->sol_air[f]);
            double inner = film_of(s->inner_film, 2 * sqrt(square) * by_film, &slope);
            resistance += 1 / inner, relief = slope * (gap / square - by_film) / (inner * inner);
        }
        if (f < s->wet) {
            double gap = s->sea - cell, square = gap * gap + SMOOTHING;
            outer = film_of(s->sea_film, s->sea_expansion * sqrt(square), &slope);
            relief -= slope * gap / (square * outer * outer);
            flux = gap / (resistance + 1 / outer);
        } else {
            double surface = s->sol_air[f], inward = 1 / resistance, sky = pow(s->air, 2) * pow(s->air, 2);
            for (int correction = 0; correction < 2; correction++) {
                double cube = surface * surface * surface;
                double loss = s->wind_film * (surface - s->air) + s->emission * (surface * cube - sky);
                outer = s->wind_film + 4 * s->emission * cube;
                surface += (s->sun[f] - loss - inward * (surface - cell)) / (outer + inward);
            }
            flux = inward * (surface - cell);
        }
        if (slopes) slopes[slot[f]] += s->outer_area[f] * (flux * relief - 1) / (resistance + 1 / outer);
        else gains[s->outer_cell[f]] += s->outer_area[f] * flux;
    }
    slot += s->outer;
    double means[MAX_ITEMS] = {0}, brought[MAX_ITEMS];
    char holds[MAX_ITEMS] = {0};
    for (long c = 0; c < s->solids; c++) means[s->item[c]] += s->share[c] * (rise[s->solid[c]] + START);
    for (long i = 0; i < s->items; i++) {
        brought[i] = s->source[i];
        for (long j = 0; j < s->items; j++) brought[i] += s->carried[i * s->items + j] * means[j];
    }
    for (int loop = 0; loop < LOOPS; loop++) {
        long chiller = s->chillers[loop];
        double demand = s->rate[chiller] * (means[s->exchangers[loop]] - SET_POINT);
        brought[chiller] -= fmin(fmax(demand, 0), s->capacity[loop]);
        holds[chiller] = demand > 0 && demand < s->capacity[loop];
    }
    for (long c = 0; c < s->solids; c++) {
        double rate = s->rate[s->item[c]], own = rise[s->solid[c]] + START;
        if (slopes) slopes[slot[c]] -= s->share[c] * rate;
        else gains[s->solid[c]] += s->share[c] * (brought[s->item[c]] - rate * own);
    }
    for (long p = 0; slopes && p < s->pairs; p++) {
        long down = s->downstream[p], up = s->upstream[p], taker = s->item[down];
        double carried = holds[taker] ? 0 : s->carried[taker * s->items + s->item[up]];
        slopes[slot[s->solids + p]] += s->share[down] * s->share[up] * carried;
    }
}

static int rates(double t, N_Vector y, N_Vector dy, void *data) {
    const Ship *s = data;
    double *gains = NV_DATA_S(dy);
    memset(gains, 0, s->cells * sizeof(double));
    balance(s, NV_DATA_S(y), gains, NULL);
    for (long c = 0; c < s->cells; c++) gains[c] *= s->inverse_capacity[c];
    return 0;
}

static void linearize(const Ship *s, N_Vector y, double *slopes) {
    memset(slopes, 0, s->row_start[s->cells] * sizeof(double));
    balance(s, NV_DATA_S(y), NULL, slopes);
    for (long r = 0; r < s->cells; r++)
        for (long e = s->row_start[r]; e < s->row_start[r + 1]; e++) slopes[e] *= s->inverse_capacity[r];
}

static int jacobian(double t, N_Vector y, N_Vector f, SUNMatrix J, void *data, N_Vector a, N_Vector b, N_Vector c) {
    const Ship *s = data;
    for (long r = 0; r <= s->cells; r++) SM_INDEXPTRS_S(J)[r] = s->row_start[r];
    for (long e = 0; e < s->row_start[s->cells]; e++) SM_INDEXVALS_S(J)[e] = s->column[e];
    linearize(s, y, SM_DATA_S(J));
    return 0;
}

/* ILU(0) of I - gamma J, with each pivot stored as its inverse. */
static int factor(double t, N_Vector y, N_Vector f, int may_reuse, int *is_new, double gamma, void *data) {
    const Ship *s = data;
    double *lu = s->factors;
    if ((*is_new = !may_reuse)) linearize(s, y, s->slopes);
    for (long r = 0; r < s->cells; r++) {
        long end = s->row_start[r + 1];
        for (long e = s->row_start[r]; e < end; e++) lu[e] = (e == s->diagonal[r]) - gamma * s->slopes[e];
        for (long e = s->row_start[r]; e < s->diagonal[r]; e++) {
            long k = s->column[e], own = e + 1;
            lu[e] *= lu[s->diagonal[k]];
            for (long u = s->diagonal[k] + 1; u < s->row_start[k + 1]; u++) {
                while (own < end && s->column[own] < s->column[u]) own++;
                if (own < end && s->column[own] == s->column[u]) lu[own] -= lu[e] * lu[u];
            }
        }
        lu[s->diagonal[r]] = 1 / lu[s->diagonal[r]];
    }
    return 0;
}

static int precondition(double t, N_Vector y, N_Vector f, N_Vector given, N_Vector result, double gamma, double delta, int side, void *data) {
    const Ship *s = data;
    double *x = NV_DATA_S(result), *lu = s->factors;
    for (long r = 0; r < s->cells; r++) {
        double sum = NV_Ith_S(given, r);
        for (long e = s->row_start[r]; e < s->diagonal[r]; e++) sum -= lu[e] * x[s->column[e]];
        x[r] = sum;
    }
    for (long r = s->cells - 1; r >= 0; r--) {
        double sum = x[r];
        for (long e = s->row_start[r + 1] - 1; e > s->diagonal[r]; e--) sum -= lu[e] * x[s->column[e]];
        x[r] = sum * lu[s->diagonal[r]];
    }
    return 0;
}

static int product(N_Vector v, N_Vector result, double t, N_Vector y, N_Vector f, void *data, N_Vector work) {
    const Ship *s = data;
    for (long r = 0; r < s->cells; r++) {
        double sum = 0;
        for (long e = s->row_start[r]; e < s->row_start[r + 1]; e++) sum += s->slopes[e] * NV_Ith_S(v, s->column[e]);
        NV_Ith_S(result, r) = sum;
    }
    return 0;
}

/* Advance `rise`, and give a row for each step: its time and the items' means. Return the count. */
long solve(Ship *s, double *rise, double t, double stop, double tolerance, int method, double *rows, long room) {
    SUNContext context;
    SUNContext_Create(SUN_COMM_NULL, &context);
    N_Vector y = N_VMake_Serial(s->cells, rise, context);
    N_VEnableFusedOps_Serial(y, SUNTRUE);
    void *cvode = CVodeCreate(CV_BDF, context);
    CVodeInit(cvode, rates, t, y);
    CVodeSStolerances(cvode, tolerance, tolerance);
    CVodeSetUserData(cvode, s);
    CVodeSetStopTime(cvode, stop);
    SUNMatrix matrix = method == KLU ? SUNSparseMatrix(s->cells, s->cells, s->row_start[s->cells], CSR_MAT, context) : NULL;
    SUNLinearSolver solver = method == KLU ? SUNLinSol_KLU(y, matrix, context)
        : method == BICGSTAB ? SUNLinSol_SPBCGS(y, SUN_PREC_LEFT, 20, context)
        : SUNLinSol_SPGMR(y, SUN_PREC_LEFT, 20, context);
    CVodeSetLinearSolver(cvode, solver, matrix);
    if (method == KLU) {
        SUNLinSol_KLUSetOrdering(solver, 0); /* AMD, for a pattern that is nearly symmetric */
        CVodeSetJacFn(cvode, jacobian);
    } else {
        CVodeSetPreconditioner(cvode, factor, precondition);
        if (method != GMRES_BY_DIFFERENCES) CVodeSetJacTimes(cvode, NULL, product);
    }
    long count = 0;
    for (; t < stop; count++, rows += 1 + s->items) {
        if (count == room || CVode(cvode, stop, y, &t, CV_ONE_STEP) < 0) {
            count = -1;
            break;
        }
        rows[0] = t;
        for (long c = 0; c < s->solids; c++) rows[1 + s->item[c]] += s->share[c] * (rise[s->solid[c]] + START);
    }
    CVodeFree(&cvode), SUNLinSolFree(solver), SUNMatDestroy(matrix), N_VDestroy(y);
    SUNContext_Free(&context);
    return count;
}
