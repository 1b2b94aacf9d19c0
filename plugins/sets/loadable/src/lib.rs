//! The sets as a loadable plugin.

csample_api::export_plugin!(csample_sets::KINDS);
