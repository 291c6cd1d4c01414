/* Runs an export's self-check on qemu's mps2-an386, a Cortex-M4F, and times its steps. The export is named device. */

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#include "device.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define COPROCESSOR_ACCESS REGISTER(0xE000ED88)
#define SYSTICK_CONTROL REGISTER(0xE000E010)
#define SYSTICK_RELOAD REGISTER(0xE000E014)
#define SYSTICK_VALUE REGISTER(0xE000E018)

/* With -icount shift=0 an instruction takes 1 ns, and the board's clock runs at 25 MHz. */
enum { INSTRUCTIONS_PER_COUNT = 40, PAINTED_WORDS = 4096, PAINT = 0x5AA5C33C };

extern char stack_top[];
void initialise_monitor_handles(void);
int __real_device_step(device_state *, const device_inputs *, device_outputs *);

static device_state state;
static uint32_t steps, total, longest, deepest;

int __wrap_device_step(device_state *own, const device_inputs *inputs, device_outputs *outputs)
{
    volatile uint32_t *top;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    for (int i = 1; i <= PAINTED_WORDS; i++) {
        top[-i] = PAINT;
    }
    const uint32_t before = SYSTICK_VALUE;
    const int status = __real_device_step(own, inputs, outputs);
    const uint32_t taken = (before - SYSTICK_VALUE) & 0xFFFFFF;
    uint32_t depth = PAINTED_WORDS;
    while (depth > 0 && *(top - depth) == PAINT) {
        depth--;
    }
    steps++;
    total += taken;
    longest = taken > longest ? taken : longest;
    deepest = depth > deepest ? depth : deepest;
    return status;
}

static void start(void)
{
    COPROCESSOR_ACCESS |= 0xF << 20;  /* the floating-point unit */
    __asm__ volatile("dsb\n isb");
    SYSTICK_RELOAD = 0xFFFFFF;
    SYSTICK_CONTROL = 5;
    initialise_monitor_handles();
    const int wrong = device_check(&state);
    printf("%d %u %lu %lu %lu\n", wrong, (unsigned)sizeof state, 4 * deepest, total / steps * INSTRUCTIONS_PER_COUNT,
        longest * INSTRUCTIONS_PER_COUNT);
    fflush(stdout);
    _Exit(0);
}

__attribute__((section(".vectors"), used)) static const struct {
    char *stack;
    void (*reset)(void);
} vectors = {stack_top, start};
