/* A control law in C or C++, for tilthex-bench. docs/extending.md describes it, and pid.c is one.
 *
 * Define tilthex_init and tilthex_step. Keep any state in statics: each flight loads the library
 * afresh. Units are SI unless a name says otherwise. The world has z up, and the body has x forward
 * and z up. Quaternions are w, x, y, z, from body to world.
 */
#ifndef TILTHEX_H
#define TILTHEX_H

#ifdef __cplusplus
extern "C" {
#endif

#define TILTHEX_MOST_ROTORS 12
#define TILTHEX_EXPORT __attribute__((visibility("default")))

enum { TILTHEX_TAKEOFF = 1, TILTHEX_TRACK = 2, TILTHEX_LAND = 3 };

typedef struct {
    double mass, inertia[3];
    double rotor_lag;                          /* s */
    double allocation[6][TILTHEX_MOST_ROTORS]; /* force and moment, for each speed * |speed| */
    double min_hz[TILTHEX_MOST_ROTORS], max_hz[TILTHEX_MOST_ROTORS];
    int rotors;
    double tool[3];                            /* its tip from the centre of mass, or zeros */
} tilthex_vehicle;

typedef struct {
    double t, period;                /* s: 0 where the reference starts; 1 / the law's rate */
    double position[3], velocity[3]; /* world frame */
    double attitude[4];
    double rate[3], accel[3];        /* body frame; accel is specific force, less its bias */
    double speed_hz[TILTHEX_MOST_ROTORS];
    double pose_age;                 /* s since motion capture last held the estimate */
    int tick, phase;
    int speed_measured;              /* 0 if speed_hz is modelled from the commands */
    int failed_rotor;                /* from 1, or 0 for none */
    int imu_failed, alarm;
    double external_force[3];        /* estimated and tared: on the vehicle, in the world frame */
    double external_moment[3];       /* likewise, in the body frame */
} tilthex_state;

typedef struct {
    double position[3], velocity[3], acceleration[3];
    double attitude[4], rate[3], rate_change[3];
} tilthex_setpoint;

typedef struct {
    tilthex_setpoint now;
    /* Fills rows[i] with the setpoint seconds[i] from now. Call it only within tilthex_step. */
    void (*ahead)(const double *seconds, int count, tilthex_setpoint *rows);
    double force[3]; /* for the tool to put on a surface now, in the world frame */
} tilthex_reference;

/* At each step, write force and moment, and optionally desired; or else speed_hz alone. */
typedef struct {
    double force[3], moment[3]; /* body frame */
    double desired[4];
    double speed_hz[TILTHEX_MOST_ROTORS];
} tilthex_command;

/* Both return 0, or any other number to report a failure. */
TILTHEX_EXPORT int tilthex_init(const tilthex_vehicle *vehicle);
TILTHEX_EXPORT int tilthex_step(const tilthex_state *state, const tilthex_reference *reference,
                                tilthex_command *command);

/* Two optional tables of your own variables. Each ends with a row of zeros. */
typedef struct {
    const char *name;
    double *values;
    int count;
} tilthex_variable;

TILTHEX_EXPORT extern const tilthex_variable tilthex_parameters[]; /* set before tilthex_init */
TILTHEX_EXPORT extern const tilthex_variable tilthex_signals[];    /* recorded after each step */

/* Tells the bench which layout the library was built with. */
TILTHEX_EXPORT __attribute__((weak)) int tilthex_version(void);
int tilthex_version(void) { return 2; }

#ifdef __cplusplus
}
#endif
#endif
