// SPDX-License-Identifier: MIT OR Apache-2.0
/*
 * The energy and frequency registers that the emulator lacks, for the kernel's own drivers.
 * FOR THE EMULATED GUEST ONLY: it rewrites the running kernel, and cannot be unloaded.
 *
 * Each die draws 20 W and its memory 4 W. Each CPU that runs a pinned user thread adds
 * f^2 + 0.5 W at f GHz. law.rs has the same figures.
 */
#include <linux/cpufreq.h>
#include <linux/dmi.h>
#include <linux/module.h>
#include <linux/tracepoint.h>
#include <asm/text-patching.h>

#define CPUS 16
#define TURBO 36 /* in 100 MHz */
#define BASE 24
#define LOWEST 12

static unsigned long lookup;
module_param(lookup, ulong, 0);
MODULE_PARM_DESC(lookup, "the address of kallsyms_lookup_name");
#define SYMBOL(name) ((void *)((unsigned long (*)(const char *))lookup)(name))

static bool hwp;
module_param(hwp, bool, 0);

enum domain { PACKAGE, CORES, DRAM, DOMAINS };

static DEFINE_RAW_SPINLOCK(lock);
static u64 updated, picojoules[CPUS][DOMAINS], busy_picojoules[CPUS];
static u32 offsets[CPUS][DOMAINS], throttle = TURBO;
static struct {
	struct task_struct *task;
	bool awake, working;
	u64 perf_ctl, hwp_request, hwp_enabled, aperf_tenths, mperf;
} cpus[CPUS];
static int dies[CPUS], cores[CPUS];

static u32 ratio(int cpu)
{
	u64 asked = cpus[cpu].hwp_enabled ? cpus[cpu].hwp_request : cpus[cpu].perf_ctl;

	/* Both registers have it in bits 8 to 15; under HWP it is the upper limit. */
	return clamp_t(u32, asked >> 8 & 0xff, LOWEST, throttle);
}

static bool is_pinned_user(const struct task_struct *task)
{
	return task && task->pid != 0 && !(task->flags & PF_KTHREAD) && task->nr_cpus_allowed == 1;
}

/* Brings every counter up to now. The lock is held. */
static void integrate(void)
{
	u64 now = max(ktime_get_mono_fast_ns(), updated), ns = now - updated;
	int cpu;

	updated = now;
	for_each_possible_cpu(cpu) {
		u64 busy = cpus[cpu].working * (10 * ratio(cpu) * ratio(cpu) + 500) * ns;

		/* Dies are no more than CPUs, so this gives each its static power. */
		picojoules[cpu][PACKAGE] += 20000 * ns;
		picojoules[cpu][CORES] += 1000 * ns;
		picojoules[cpu][DRAM] += 4000 * ns;
		picojoules[dies[cpu]][PACKAGE] += busy;
		picojoules[dies[cpu]][CORES] += busy;
		busy_picojoules[cpu] += 250 * ns;
		busy_picojoules[cores[cpu]] += busy;
		cpus[cpu].mperf += cpus[cpu].awake * ns;
		cpus[cpu].aperf_tenths += cpus[cpu].awake * ns * ratio(cpu);
		/* A thread that pins itself to the CPU that it is on causes no switch. */
		cpus[cpu].working = is_pinned_user(cpus[cpu].task);
	}
}

/* Skylake's DRAM counts 2^-16 J, whatever the unit register says. */
static u32 count(u64 energy, enum domain domain)
{
	return mul_u64_u32_div(energy / 1000, domain == DRAM ? 1 << 16 : 1 << 14, NSEC_PER_SEC);
}

static u32 energy(int cpu, enum domain domain)
{
	return count(picojoules[dies[cpu]][domain], domain) + offsets[dies[cpu]][domain];
}

/* Whether the register is planted. With a value, it is a read, and else a write. */
static bool access(int cpu, u32 msr, u64 *value, u64 written)
{
	u64 answer = 0, *stored = NULL;

	switch (msr) {
	case 0x10: case 0xce: case 0xe7: case 0xe8: case 0x198: case 0x199: case 0x1ad:
	case 0x606: case 0x611: case 0x619: case 0x639: case 0x770: case 0x771: case 0x774:
	case 0xc0010299 ... 0xc001029b:
		break;
	default:
		return false;
	}
	guard(raw_spinlock_irqsave)(&lock);
	integrate();
	switch (msr) {
	case 0x10: answer = rdtsc(); break; /* 1 GHz, as MPERF is here */
	case 0xce: answer = (u64)LOWEST << 40 | BASE << 8; break;
	case 0xe7: answer = cpus[cpu].mperf + 1; break;
	case 0xe8: answer = cpus[cpu].aperf_tenths / 10 + 1; break;
	case 0x198: answer = ratio(cpu) << 8; break;
	case 0x199: stored = &cpus[cpu].perf_ctl; break;
	case 0x1ad: answer = TURBO * 0x0101010101010101; break;
	case 0x606: case 0xc0010299: answer = 0xa0e03; break;
	case 0x611: case 0xc001029b: answer = energy(cpu, PACKAGE); break;
	case 0x619: answer = energy(cpu, DRAM); break;
	case 0x639: answer = energy(cpu, CORES); break;
	case 0xc001029a: answer = count(busy_picojoules[cores[cpu]], CORES) + 1; break;
	case 0x770: stored = &cpus[cpu].hwp_enabled; break;
	case 0x771: answer = LOWEST << 24 | LOWEST << 16 | BASE << 8 | TURBO; break;
	case 0x774: stored = &cpus[cpu].hwp_request; break;
	}
	if (value)
		*value = stored ? *stored : answer;
	else if (stored)
		*stored = written;
	return true;
}

static u64 read_safe(unsigned int msr, int *error)
{
	u64 value;

	*error = 0;
	return access(raw_smp_processor_id(), msr, &value, 0) ? value : native_read_msr_safe(msr, error);
}

static u64 read_plain(unsigned int msr)
{
	int error;

	return read_safe(msr, &error);
}

static int write_safe(unsigned int msr, u32 low, u32 high)
{
	bool planted = access(raw_smp_processor_id(), msr, NULL, (u64)high << 32 | low);

	return planted ? 0 : native_write_msr_safe(msr, low, high);
}

/* An interrupt to another virtual CPU would wait for its turn, for milliseconds. */
static int read_on_cpu(unsigned int cpu, u32 msr, u64 *value)
{
	if (!cpu_online(cpu))
		return -ENXIO;
	return access(cpu, msr, value, 0) ? 0 : rdmsrl_on_cpu(cpu, msr, value);
}

static int read_halves_on_cpu(unsigned int cpu, u32 msr, u32 *low, u32 *high)
{
	u64 value = 0;
	int error = read_on_cpu(cpu, msr, &value);

	*low = value;
	*high = value >> 32;
	return error;
}

static void on_switch(void *data, bool preempt, struct task_struct *previous,
		      struct task_struct *next, unsigned int state)
{
	guard(raw_spinlock_irqsave)(&lock);
	integrate();
	cpus[smp_processor_id()].awake = next->pid != 0;
	cpus[smp_processor_id()].task = next;
	cpus[smp_processor_id()].working = is_pinned_user(next);
}

/* Makes every counter wrap after so many milliseconds at static power. */
static int set_wrap(u32 ms)
{
	static const u64 milliwatts[DOMAINS] = { 20000, 1000, 4000 };

	guard(raw_spinlock_irqsave)(&lock);
	integrate();
	for (int die = 0; die < CPUS; die++)
		for (int domain = 0; domain < DOMAINS; domain++)
			offsets[die][domain] = -count(picojoules[die][domain] +
						      milliwatts[domain] * ms * NSEC_PER_MSEC, domain);
	return 0;
}

/* Slows the hardware without telling the kernel, as a power limit does. */
static int set_throttle(u32 khz)
{
	guard(raw_spinlock_irqsave)(&lock);
	integrate();
	throttle = khz ? khz / 100000 : TURBO;
	return 0;
}

/* Caps every policy as the thermal code and the firmware's _PPC do. */
static int set_cap(u32 khz)
{
	static struct freq_qos_request requests[CPUS];
	int cpu;

	for_each_online_cpu(cpu) {
		struct cpufreq_policy *policy = cpufreq_cpu_get(cpu);

		if (!policy)
			return -ENODEV;
		if (freq_qos_request_active(&requests[cpu]))
			freq_qos_remove_request(&requests[cpu]);
		if (khz)
			freq_qos_add_request(&policy->constraints, &requests[cpu], FREQ_QOS_MAX, khz);
		flush_work(&policy->update);
		cpufreq_cpu_put(policy);
	}
	return 0;
}

static int turn_knob(const char *text, const struct kernel_param *knob)
{
	u32 number;

	return kstrtou32(text, 10, &number) ?: ((int (*)(u32))knob->arg)(number);
}

static const struct kernel_param_ops knob = { .set = turn_knob };
module_param_cb(wrap_in_ms, &knob, set_wrap, 0200);
module_param_cb(throttle_khz, &knob, set_throttle, 0200);
module_param_cb(cap_khz, &knob, set_cap, 0200);

/* With a jump, since kprobes die when a CPU comes online. */
static void divert(void *from, void *to)
{
	typeof(text_poke_bp) *poke = SYMBOL("text_poke_bp");

	if (is_endbr(*(u32 *)from))
		from += ENDBR_INSN_SIZE;
	guard(mutex)(SYMBOL("text_mutex"));
	poke(from, text_gen_insn(JMP32_INSN_OPCODE, from, to), JMP32_INSN_SIZE, NULL);
}

static void grant(int feature)
{
	int cpu;

	set_bit(feature, SYMBOL("cpu_caps_set"));
	set_bit(feature, (unsigned long *)boot_cpu_data.x86_capability);
	for_each_possible_cpu(cpu)
		set_bit(feature, (unsigned long *)cpu_data(cpu).x86_capability);
}

static int __init planted_init(void)
{
	int cpu;

	if (!lookup || !dmi_match(DMI_PRODUCT_NAME, "perjoule-guest") || nr_cpu_ids > CPUS)
		return -ENODEV;
	updated = ktime_get_mono_fast_ns();
	for_each_possible_cpu(cpu) {
		dies[cpu] = topology_logical_die_id(cpu);
		cores[cpu] = cpumask_first(topology_sibling_cpumask(cpu));
		cpus[cpu].perf_ctl = BASE << 8;
		cpus[cpu].hwp_request = 0x80ULL << 24 | TURBO << 8 | LOWEST;
	}
	set_wrap(3000);
	if (boot_cpu_data.x86_vendor == X86_VENDOR_AMD) {
		grant(X86_FEATURE_RAPL);
	} else {
		grant(X86_FEATURE_EST);
		grant(X86_FEATURE_IDA);
		grant(X86_FEATURE_APERFMPERF);
	}
	if (hwp) {
		grant(X86_FEATURE_HWP);
		grant(X86_FEATURE_HWP_EPP);
	}
	divert(pv_ops.cpu.read_msr, read_plain);
	divert(pv_ops.cpu.read_msr_safe, read_safe);
	divert(pv_ops.cpu.write_msr, write_safe);
	divert(pv_ops.cpu.write_msr_safe, write_safe);
	divert(SYMBOL("rdmsrl_safe_on_cpu"), read_on_cpu);
	divert(SYMBOL("rdmsr_safe_on_cpu"), read_halves_on_cpu);
	return tracepoint_probe_register(SYMBOL("__tracepoint_sched_switch"), on_switch, NULL);
}
module_init(planted_init);
MODULE_DESCRIPTION("Planted energy and frequency registers for perjoule's emulated guest");
MODULE_LICENSE("Dual MIT/GPL");
