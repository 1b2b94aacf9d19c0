//! The `l1` family as a loadable plugin.

csample_api::export_plugin!(csample_l1::KINDS);
