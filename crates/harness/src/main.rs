//! The `perjoule` command.

fn main() -> std::process::ExitCode {
    perjoule_harness::cli::main()
}
