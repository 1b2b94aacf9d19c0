//! The `group-lasso` family as a loadable plugin.

csample_api::export_plugin!(csample_group_lasso::KINDS);
