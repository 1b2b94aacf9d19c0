//! The readers of draws and of checkpoints.
#![no_main]

use csample_files::{checkpoint::Checkpoint, draws::parse_draws};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(draws) = parse_draws(bytes.to_vec()) {
        assert_eq!(draws.summary_on(1).variables.len(), draws.names().len());
    }
    if bytes.starts_with(b"csample") {
        // With a right checksum the input gets past the first check.
        let path = std::env::temp_dir().join(format!("csample-fuzz-{}", std::process::id()));
        std::fs::write(
            &path,
            [bytes, &xxhash_rust::xxh3::xxh3_64(bytes).to_le_bytes()].concat(),
        )
        .unwrap();
        _ = Checkpoint::open(&path);
        std::fs::remove_file(path).unwrap();
    }
});
