/* The exported mpc of saved/constraints, under the name cart, in a loop with a plant of its own. */
#include <math.h>
#include <stdio.h>

#include "cart.h"

int main(void) {
  static cart_memory memory;
  cart_real x[CART_STATES] = {0.9, 0}, u[CART_CONTROLS];
  double fastest = 0;
  cart_reset(&memory);
  for (long k = 0; k < 20; ++k) {
    if (cart_step(&memory, k, x, u) >= CART_FAILED) return 1;
    for (int n = 0; n < 1000; ++n) {
      x[0] += CART_TIME_STEP / 1000 * x[1];
      x[1] += CART_TIME_STEP / 1000 * (sin(x[0]) + u[0]);
    }
    fastest = fmax(fastest, fabs(x[1]));
  }
  printf("%g %g\n", x[0], fastest);
  return 0;
}
