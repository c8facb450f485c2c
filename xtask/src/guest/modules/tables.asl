/* What a server's and a laptop's firmware would add to the guest's ACPI tables. */
DefinitionBlock ("", "SSDT", 2, "PJOULE", "GUEST", 1)
{
    /* P-states for acpi-cpufreq, through the registers 0x198 and 0x199. */
    Name (\PCT, Package () {
        ResourceTemplate () { Register (FFixedHW, 0, 0, 0) },
        ResourceTemplate () { Register (FFixedHW, 0, 0, 0) },
    })
    Name (\PSS, Package () {
        Package () { 2400, 0, 10, 10, 0x1800, 0x1800 },
        Package () { 2000, 0, 10, 10, 0x1400, 0x1400 },
        Package () { 1600, 0, 10, 10, 0x1000, 0x1000 },
        Package () { 1200, 0, 10, 10, 0x0C00, 0x0C00 },
    })
#define CPU(name) \
    External (\_SB.CPUS.name, ProcessorObj) \
    Scope (\_SB.CPUS.name) { \
        Method (_PCT) { Return (\PCT) } \
        Method (_PSS) { Return (\PSS) } \
        Name (_PPC, 0) \
    }
    CPU (C000) CPU (C001) CPU (C002) CPU (C003) CPU (C004) CPU (C005) CPU (C006) CPU (C007)

    /* A meter of the whole machine, which says 180 W every 50 ms. */
    Device (\_SB.PMI0)
    {
        Name (_HID, "ACPI000D")
        Name (_PMC, Package () { 1, 0, 0, 99000, 50, 50, 50, 0, 0, 0, 0, "", "", "" })
        Method (_PMM) { Return (180000) }
        Method (_GAI) { Return (50) }
        Method (_PAI, 1) { Return (0) }
        Method (_PMD) { Return (Package () { \_SB }) }
    }

    /* A battery that discharges at 12 W. */
    Device (\_SB.BAT0)
    {
        Name (_HID, EisaId ("PNP0C0A"))
        Name (_STA, 0x1F)
        Name (_BIF, Package () { 0, 50000, 50000, 1, 12000, 0, 0, 10, 10, "", "", "", "" })
        Name (_BST, Package () { 1, 12000, 40000, 12000 })
    }
}
