/* A PID in C. It holds the reference attitude, and moves by lateral force alone. To fly it:
 *
 *     cc -shared -fPIC -O2 examples/pid.c -o examples/pid.so -lm
 *     tilthex run examples/pid.toml --clock fast
 */
#include "tilthex.h"

static double kp = 14, kd = 7, ki = 8, kr = 80, kw = 18;
static double mass, inertia[3], integral[3];

const tilthex_variable tilthex_parameters[] = {
    {"kp", &kp, 1}, {"kd", &kd, 1}, {"ki", &ki, 1}, {"kr", &kr, 1}, {"kw", &kw, 1}, {0}};
const tilthex_variable tilthex_signals[] = {{"integral", integral, 3}, {0}};

static void cross(const double a[3], const double b[3], double out[3]) {
    for (int i = 0; i < 3; i++)
        out[i] = a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3];
}

static void to_body(const double q[4], const double world[3], double body[3]) {
    double once[3], twice[3];
    cross(q + 1, world, once);
    cross(q + 1, once, twice);
    for (int i = 0; i < 3; i++) body[i] = world[i] - 2 * q[0] * once[i] + 2 * twice[i];
}

/* From q to goal in the body frame: the axis, times the sine of the angle. */
static void turn_to(const double q[4], const double goal[4], double turn[3]) {
    double w = q[0] * goal[0] + q[1] * goal[1] + q[2] * goal[2] + q[3] * goal[3];
    cross(q + 1, goal + 1, turn);
    for (int i = 0; i < 3; i++) turn[i] = 2 * w * (q[0] * goal[i + 1] - goal[0] * q[i + 1] - turn[i]);
}

int tilthex_init(const tilthex_vehicle *vehicle) {
    mass = vehicle->mass;
    for (int i = 0; i < 3; i++) inertia[i] = vehicle->inertia[i];
    return 0;
}

int tilthex_step(const tilthex_state *state, const tilthex_reference *reference,
                 tilthex_command *command) {
    const tilthex_setpoint *goal = &reference->now;
    const double gravity[3] = {0, 0, 9.81};
    double force[3], turn[3];
    turn_to(state->attitude, goal->attitude, turn);
    for (int i = 0; i < 3; i++) {
        double error = goal->position[i] - state->position[i];
        double pull = kp * error + kd * (goal->velocity[i] - state->velocity[i]);
        integral[i] += error * state->period;
        force[i] = mass * (goal->acceleration[i] + gravity[i] + pull + ki * integral[i]);
        command->moment[i] = inertia[i] * (kr * turn[i] + kw * (goal->rate[i] - state->rate[i]));
    }
    to_body(state->attitude, force, command->force);
    return 0;
}
