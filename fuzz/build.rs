//! Under `fuzzing`, the reader leaves out the derives that only the service needs.

fn main() {
    println!("cargo::rustc-check-cfg=cfg(fuzzing)");
    println!("cargo::rustc-cfg=fuzzing");
}
