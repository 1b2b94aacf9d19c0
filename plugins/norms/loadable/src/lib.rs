//! The norms as a loadable plugin.

csample_api::export_plugin!(csample_norms::KINDS);
