//! The `regression` family as a loadable plugin.

csample_api::export_plugin!(csample_regression::LOADABLE_KINDS);
