//! The `orthant` family as a loadable plugin.

csample_api::export_plugin!(csample_orthant::KINDS);
