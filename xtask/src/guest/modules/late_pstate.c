// SPDX-License-Identifier: MIT OR Apache-2.0
/*
 * The kernel's intel_pstate as a module, for the emulated guest only. The built-in one gives up
 * at boot, before the registers are planted. Its source comes from Debian's package.
 */
#include <linux/module.h>
#include <trace/events/power.h>

#define trace_pstate_sample(...) ((void)sizeof((u64[]){ __VA_ARGS__ }))
#define trace_pstate_sample_enabled() false
#define early_param(name, setup) static void *unused __maybe_unused = setup

#include "drivers/cpufreq/intel_pstate.c"

static unsigned long lookup;
module_param(lookup, ulong, 0);
MODULE_PARM_DESC(lookup, "the address of kallsyms_lookup_name");

/* What the kernel has, but does not export. */
#define IN_KERNEL(name) ((typeof(&name))((unsigned long (*)(const char *))lookup)(#name))

struct cpufreq_policy *cpufreq_cpu_acquire(unsigned int cpu) { return IN_KERNEL(cpufreq_cpu_acquire)(cpu); }
void cpufreq_cpu_release(struct cpufreq_policy *policy) { IN_KERNEL(cpufreq_cpu_release)(policy); }
int cpufreq_start_governor(struct cpufreq_policy *policy) { return IN_KERNEL(cpufreq_start_governor)(policy); }
void cpufreq_stop_governor(struct cpufreq_policy *policy) { IN_KERNEL(cpufreq_stop_governor)(policy); }

/* The guest has neither favoured nor hybrid cores. */
int sched_set_itmt_support(void) { return 0; }
void sched_clear_itmt_support(void) {}
void sched_set_itmt_core_prio(int priority, int cpu) {}
u8 get_this_hybrid_cpu_type(void) { return 0; }
bool arch_enable_hybrid_capacity_scale(void) { return false; }
void arch_set_cpu_capacity(int cpu, unsigned long a, unsigned long b, unsigned long c, unsigned long d) {}

MODULE_LICENSE("Dual MIT/GPL");
