//! The readers of vectors, matrices, labels and tables, in text, `.npy` and `.mtx`.
#![no_main]

use csample_files::data::{Selection, Wanted, read_array, read_labels, read_table};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let notes = &mut Vec::new();
    for wanted in [Wanted::Vector, Wanted::Matrix, Wanted::Square] {
        _ = read_array(bytes.to_vec(), wanted, notes);
    }
    _ = read_labels(bytes.to_vec(), Some(3), notes);
    if let Ok(table) = read_table(
        bytes.to_vec(),
        &Selection {
            response: "y",
            predictors: None,
        },
        notes,
    ) {
        assert_eq!(
            table.design.shape(),
            (table.response.len(), table.names.len())
        );
        assert!(
            table
                .design
                .values()
                .iter()
                .chain(&table.response)
                .all(|value| value.is_finite())
        );
    }
});
