/* Lets the check program of an export run on QEMU's Cortex-M4F board, and measures the calls of its closed loop.
 *
 *   arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb -mfpu=fpv4-sp-d16 -mfloat-abi=hard -Os --specs=rdimon.specs \
 *     -Wl,--section-start=.vectors=0 -DCOUNTER=instructions cortex_m4.c NAME.c NAME_check.c -lm -o check.elf
 *   qemu-system-arm -machine mps2-an386 -nographic -semihosting -icount shift=3 -kernel check.elf
 */
#include <stdint.h>
#include <stdio.h>

#define COPROCESSOR_ACCESS (*(volatile uint32_t *)0xE000ED88)
#define TIMER ((volatile uint32_t *)0x40000000) /* control, value and reload */

enum { painted_words = 4096, paint = 0x5AC35AC3 };
static int deepest;

void _start(void);

static void reset(void) {
  COPROCESSOR_ACCESS |= 0xFu << 20; /* the floating-point unit */
  TIMER[1] = TIMER[2] = UINT32_MAX;
  TIMER[0] = 1;
  _start();
}

__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {(void (*)(void))0x20400000, reset};

/* Called before and after each call. An instruction takes 8 ns of the emulator's time, and a tick of the timer 40. */
unsigned long instructions(void) {
  static int is_after = 1;
  const uint32_t ticks = ~TIMER[1];
  volatile uint32_t *top;
  __asm__ volatile("mov %0, sp" : "=r"(top));
  is_after = !is_after;
  for (int depth = 1; depth <= painted_words; ++depth) {
    if (!is_after) top[-depth] = paint;
    if (top[-depth] != paint && depth > deepest) deepest = depth;
  }
  return 5 * (is_after ? ticks : ~TIMER[1]);
}

__attribute__((destructor)) static void print_stack(void) { printf("stack_bytes %d\n", 4 * deepest); }
