/* Stock of two products against uniform demands. Build: cc -O2 -o inventory inventory.c
 *
 * Reads lines of "seed stock_a stock_b", and answers each with "cost shortage". */
#include <stdint.h>
#include <stdio.h>

enum { DAYS = 200 };

static double uniform(uint64_t *state) {
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return (double)(*state >> 11) / 9007199254740992.0;
}

int main(void) {
    const double price[2] = {1.0, 2.0}, most_demand[2] = {100.0, 60.0};
    unsigned long seed;
    double stock[2];
    while (scanf("%lu %lf %lf", &seed, &stock[0], &stock[1]) == 3) {
        uint64_t state = seed;
        double shortage = 0;
        for (int day = 0; day < DAYS; day++) {
            for (int k = 0; k < 2; k++) {
                double demand = most_demand[k] * uniform(&state);
                if (demand > stock[k]) shortage += (demand - stock[k]) / DAYS;
            }
        }
        /* Print every digit: the method takes differences of nearby calls. */
        printf("%.17g %.17g\n", price[0] * stock[0] + price[1] * stock[1], shortage);
        fflush(stdout);
    }
    return 0;
}
