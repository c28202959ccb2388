/* Read a jaxbrem table, evaluate it and sample photons, as docs/tables.md describes.
 *
 *   cc read_table.c -lnetcdf -lm -o read_table
 *   echo "0 500 100 0.3 0.25 0.75" | ./read_table table.nc
 *
 * Each line of input has an ion's index, T and k in keV, theta in radians, and two uniform numbers
 * between 0 and 1. Each line of output has ddcs, sdcs, the total cross section above k, and the
 * energy and angle of a photon sampled with k as the cut-off.
 */
#include <math.h>
#include <netcdf.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MC2 510.99895069 /* keV */
#define ALPHA 7.2973525643e-3
#define PI 3.14159265358979323846

typedef struct { /* one part of a table: the nucleus, or one bound electron */
    int is_electron;
    size_t knots[4]; /* energy, photon, angle, quantile */
    double min_kev, max_kev, crowding, crowded_kev, softest, tip_kev, tip_power;
    double forward, backward, middle, logit_scale, logit_limit;
    double *ddcs, *sdcs, *total, *angle;
} Part;

static int file, part_count;
static Part parts[2];
static double *Z, *charge;

/* Reading the file */

static void check(int status) {
    if (status != NC_NOERR) fprintf(stderr, "%s\n", nc_strerror(status)), exit(1);
}

static const char *named(const Part *part, const char *name) {
    static char whole[NC_MAX_NAME];
    snprintf(whole, sizeof whole, "%s%s", part->is_electron ? "ee_" : "", name);
    return whole;
}

static double *variable(const char *name) {
    int id, rank, dims[NC_MAX_VAR_DIMS];
    size_t size = 1, length;
    check(nc_inq_varid(file, name, &id));
    check(nc_inq_var(file, id, NULL, NULL, &rank, dims, NULL));
    for (int i = 0; i < rank; i++) check(nc_inq_dimlen(file, dims[i], &length)), size *= length;
    double *values = malloc(size * sizeof *values);
    check(values ? nc_get_var_double(file, id, values) : NC_ENOMEM);
    return values;
}

static void read_part(Part *part) {
    const char *axes[] = {"energy_knot", "photon_knot", "angle_knot", "quantile_knot"};
    for (int i = 0, id; i < 4; i++) {
        check(nc_inq_dimid(file, named(part, axes[i]), &id));
        check(nc_inq_dimlen(file, id, &part->knots[i]));
    }
#define CONSTANT(x) check(nc_get_att_double(file, NC_GLOBAL, named(part, #x), &part->x))
    CONSTANT(min_kev), CONSTANT(max_kev), CONSTANT(crowding), CONSTANT(crowded_kev);
    CONSTANT(softest), CONSTANT(tip_kev), CONSTANT(tip_power), CONSTANT(forward);
    CONSTANT(backward), CONSTANT(middle), CONSTANT(logit_scale), CONSTANT(logit_limit);
#define SPLINE(x) part->x = variable(named(part, #x "_spline"))
    SPLINE(ddcs), SPLINE(sdcs), SPLINE(total), SPLINE(angle);
}

static void read_table(const char *path) {
    char text[16] = "";
    size_t length;
    check(nc_open(path, NC_NOWRITE, &file));
    check(nc_inq_attlen(file, NC_GLOBAL, "bound_electrons", &length));
    check(length < sizeof text ? nc_get_att_text(file, NC_GLOBAL, "bound_electrons", text) : NC_EINVAL);
    part_count = strcmp(text, "included") == 0 ? 2 : 1;
    for (int i = 0; i < part_count; i++) parts[i].is_electron = i, read_part(&parts[i]);
    Z = variable("Z"), charge = variable("charge");
    check(nc_close(file));
}

/* The interpolation variables of the axes; `scaled` maps each to the range from 0 to 1 */

static double scaled(double x, double low, double high) { return (x - low) / (high - low); }
static double momentum(double T) { return sqrt(T / MC2 * (T / MC2 + 2)); }
static double e_plus_p(double T) { return 1 + T / MC2 + momentum(T); } /* E + p = 1 / (E - p) */
static double crowded(const Part *a, double x) { return a->crowding * log1p(pow(x / a->crowded_kev, 2)); }
static double limit(const Part *a, double T) { return a->is_electron ? T / (1 + 1 / e_plus_p(T)) : T; }

static double last_photon(const Part *a, double T) {
    return limit(a, T) - (a->is_electron ? 1 / (1 / a->tip_kev + 100 / limit(a, T)) : 0);
}

static double of_energy(const Part *a, double T) { return log(T) + crowded(a, T) / 2; }

static double of_photon(const Part *a, double T, double k) {
    if (!a->is_electron) return log(k / (T - k + a->tip_kev)) + crowded(a, k) / 4;
    return log(k / (limit(a, T) - k)) + asinh((k * (1 + e_plus_p(T)) / T - 1) / 0.003);
}

static double of_angle(const Part *a, double q) {
    double ahead = q + a->forward, behind = 1 - q + a->backward;
    return log(ahead / behind) + a->middle * (sqrt(ahead) - sqrt(behind));
}

/* The largest E - p cos(theta) at which this photon can be emitted */
static double widest(const Part *a, double T, double k) {
    return a->is_electron ? fmin(e_plus_p(T), T / k - 1) : e_plus_p(T);
}

/* Splines */

static double spline(const double *values, int rank, const size_t *knots, const double *x) {
    if (rank == 0) return *values;
    size_t stride = rank == 3 ? knots[1] * knots[2] : rank == 2 ? knots[1] : 1;
    double place = x[0] * (knots[0] - 3), cell = fmax(0, fmin(floor(place), knots[0] - 4));
    double t = place - cell, s = 1 - t, sum = 0;
    double weights[] = {s * s * s, 4 - 6 * t * t + 3 * t * t * t, 4 - 6 * s * s + 3 * s * s * s, t * t * t};
    for (int i = 0; i < 4; i++)
        sum += weights[i] / 6 * spline(values + ((size_t)cell + i) * stride, rank - 1, knots + 1, x + 1);
    return sum;
}

/* Evaluate a spline at T and k. If `third` > 0, it has a third axis of that many knots, read at x */
static double at(const Part *a, const double *values, int ion, double T, double k, size_t third, double x) {
    size_t knots[] = {a->knots[0], a->knots[1], third};
    double places[] = {
        scaled(of_energy(a, T), of_energy(a, a->min_kev), of_energy(a, a->max_kev)),
        scaled(of_photon(a, T, k), of_photon(a, T, a->softest * T), of_photon(a, T, last_photon(a, T))),
        x,
    };
    return spline(values + ion * knots[0] * knots[1] * (third ? third : 1), third ? 3 : 2, knots, places);
}

/* Cross sections of one part */

static double factor(const Part *a, int ion, double T, double k) {
    return a->is_electron ? Z[ion] - charge[ion] : pow(T - k, a->tip_power);
}

static double sdcs(const Part *a, int ion, double T, double k) {
    if (k > last_photon(a, T)) return 0;
    return exp(at(a, a->sdcs, ion, T, k, 0, 0)) * factor(a, ion, T, k) / k;
}

static double total(const Part *a, int ion, double T, double k) {
    if (k > last_photon(a, T)) return 0;
    return exp(at(a, a->total, ion, T, k, 0, 0)) * factor(a, ion, T, k) * log(limit(a, T) / k);
}

/* 2 pi alpha / beta for two electrons. T is the kinetic energy of one in the rest frame of the other */
static double sommerfeld(double T) { return 2 * PI * ALPHA * (1 + T / MC2) / momentum(T); }

static double ddcs(const Part *a, int ion, double T, double k, double theta) {
    double least = 1 / e_plus_p(T), Delta = least + 2 * momentum(T) * pow(sin(theta / 2), 2);
    double rest = 1 - k * (1 + Delta) / T, L = factor(a, ion, T, k);
    if (k > last_photon(a, T) || (a->is_electron && rest <= 0)) return 0;
    if (a->is_electron) {
        double before = sommerfeld(T), after = sommerfeld(rest * T);
        L *= sqrt(rest) * after / before * expm1(before) / expm1(after);
    }
    double q = fmin(log(Delta / least) / log(widest(a, T, k) / least), 1);
    double x = scaled(of_angle(a, q), of_angle(a, 0), of_angle(a, 1));
    return exp(at(a, a->ddcs, ion, T, k, a->knots[2], x)) * L / k;
}

/* Sampling photons */

static double sum(double (*of_part)(const Part *, int, double, double), int ion, double T, double k) {
    return of_part(parts, ion, T, k) + (part_count > 1 ? of_part(parts + 1, ion, T, k) : 0);
}

static double draw_energy(int ion, double T, double cutoff, double uniform) {
    double wanted = uniform * sum(total, ion, T, cutoff), low = cutoff, high = T;
    for (int step = 0; step < 45; step++) {
        double middle = sqrt(low * high);
        if (sum(total, ion, T, middle) > wanted) low = middle; else high = middle;
    }
    return low;
}

static double draw_angle(int ion, double T, double k, double uniform) {
    double nuclear = sdcs(parts, ion, T, k) / sum(sdcs, ion, T, k);
    const Part *a = parts + (uniform >= nuclear);
    double P = a->is_electron ? (1 - uniform) / (1 - nuclear) : uniform / nuclear;
    double w = log(P / (1 - P)), reach = asinh(a->logit_limit / a->logit_scale);
    double x = scaled(fmax(-reach, fmin(asinh(w / a->logit_scale), reach)), -reach, reach);
    double odds = exp(at(a, a->angle, ion, T, k, a->knots[3], x) + w);
    double S = (widest(a, T, k) - 1 / e_plus_p(T)) / (2 * momentum(T));
    return 2 * asin(sqrt(fmin(S / (1 + 1 / odds), 1)));
}

int main(int count, char **arguments) {
    if (count != 2) return fprintf(stderr, "usage: read_table TABLE.nc\n"), 2;
    read_table(arguments[1]);
    int ion;
    double T, k, theta, first, second; /* not checked: the input must be within the table's range */
    while (scanf("%d %lf %lf %lf %lf %lf", &ion, &T, &k, &theta, &first, &second) == 6) {
        double doubly = 0, drawn = draw_energy(ion, T, k, first);
        for (int i = 0; i < part_count; i++) doubly += ddcs(parts + i, ion, T, k, theta);
        printf("%.17g %.17g %.17g ", doubly, sum(sdcs, ion, T, k), sum(total, ion, T, k));
        printf("%.17g %.17g\n", drawn, draw_angle(ion, T, drawn, second));
    }
    return 0;
}
