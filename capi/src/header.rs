//! `include/csample.h` is what cbindgen makes of the source. `make header` rewrites it.

use std::path::Path;

#[test]
fn the_header_has_not_drifted() {
    let here = Path::new(env!("CARGO_MANIFEST_DIR"));
    let config = cbindgen::Config::from_file(here.join("cbindgen.toml")).unwrap();
    let builder = cbindgen::Builder::new()
        .with_config(config)
        .with_src(here.join("../core/abi/src/tables.rs"))
        .with_src(here.join("../core/abi/src/functions.rs"));
    let modules = [
        "status",
        "params",
        "potential",
        "rgo",
        "combinators",
        "rng",
        "options",
        "problem",
        "frame",
        "regression",
        "models",
        "operator",
        "sampling",
        "normal",
        "warnings",
        "result",
        "prediction",
        "checking",
        "chain",
        "registry",
    ];
    let mut generated = Vec::new();
    modules
        .iter()
        .fold(builder, |builder, name| {
            builder.with_src(here.join(format!("src/{name}.rs")))
        })
        .generate()
        .unwrap()
        .write(&mut generated);
    let header = here.join("../include/csample.h");
    if std::env::var_os("CSAMPLE_WRITE_HEADER").is_some() {
        std::fs::write(&header, &generated).unwrap();
    }
    assert!(
        std::fs::read(header).unwrap() == generated,
        "include/csample.h is out of date: run `make header`"
    );
}
