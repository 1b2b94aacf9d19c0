//! The readers of vectors, matrices, labels and tables, in text, `.npy`, `.npz`, `.mtx` and gzip.
#![no_main]

use csample::{Regression, Roles, Value};
use csample_files::data::{Wanted, read_array, read_labels, unpack};
use csample_files::problem::{code_new_rows, code_table};

const LARGEST: u64 = 100_000;

fn fit(bytes: &[u8], roles: &Roles) {
    let notes = &mut Vec::new();
    let Ok((data, coding)) = code_table(bytes.to_vec(), roles, true, notes) else {
        return;
    };
    let Value::Matrix(design) = &data.design else {
        panic!("a table's design is a matrix");
    };
    assert_eq!(
        design.shape(),
        (data.response.len(), data.names.as_ref().unwrap().len())
    );
    assert!(
        design
            .values()
            .iter()
            .chain(&data.response)
            .all(|value| value.is_finite())
    );
    _ = Regression::new().model(&data);
    if let Ok(new) = code_new_rows(bytes.to_vec(), &coding, notes) {
        assert_eq!(new.names, data.names);
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(bytes) = unpack(bytes.to_vec(), LARGEST) else {
        return;
    };
    let notes = &mut Vec::new();
    for wanted in [Wanted::Vector, Wanted::Matrix, Wanted::Square] {
        _ = read_array(bytes.clone(), wanted, notes);
    }
    _ = read_labels(bytes.clone(), Some(3), notes);
    let mut roles = Roles::new("y");
    fit(&bytes, &roles);
    roles.drop_missing = true;
    roles.categorical = vec!["site".to_owned()];
    fit(&bytes, &roles);
    roles.trials = Some("dose".to_owned());
    fit(&bytes, &roles);
});
