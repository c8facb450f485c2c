//! One line in place of a hundred errors, on other systems than Linux.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system != "linux") {
        println!(
            "cargo::error=perjoule-platform and perjoule-harness need Linux; perjoule-model and \
             perjoule-structures do not"
        );
    }
}
