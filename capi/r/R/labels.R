# Names on vectors and matrices. Where two share names, they are matched by name or refused, and never by position.

# The names along a vector or a matrix's columns, unless some are empty or repeated.
labels_of <- function(value) {
  if (inherits(value, "csample_handle") || is.function(value)) return(NULL)
  labels <- if (is.null(dim(value))) names(value) else colnames(value)
  if (all(nzchar(labels)) && !anyDuplicated(labels)) labels
}

# Where each of `wanted` is among `labels`. NULL if they are in that order already, or have nothing in common.
places_among <- function(labels, wanted, name) {
  if (!any(labels %in% wanted) || identical(labels, wanted)) return(NULL)
  lacking <- setdiff(wanted, labels)
  if (length(lacking) > 0 || length(labels) != length(wanted)) {
    refuse(name, "has names, but not ", toString(if (length(lacking) > 0) lacking else "only those of the coordinates",
                                                width = 60), "; give each coordinate's, or unname() it")
  }
  match(wanted, labels)
}

is_reordered <- function(first, second) {
  length(first) == length(second) && !identical(first, second) && setequal(first, second)
}

# Refuses parameters of one length whose names are the same, but in another order.
check_same_order <- function(values) {
  axes <- c(lapply(values, labels_of), lapply(values, rownames))
  axes <- axes[lengths(axes) > 1]
  for (k in seq_along(axes)[-1]) {
    for (j in seq_len(k - 1)) {
      if (is_reordered(axes[[j]], axes[[k]])) {
        refuse(names(axes)[k], "has the names of ", names(axes)[j], " in another order")
      }
    }
  }
}

# A vector or a matrix's columns, in the order of the coordinates' names.
in_order <- function(value, wanted, name) {
  places <- places_among(labels_of(value), wanted, name)
  if (is.null(places)) return(value)
  if (is.null(dim(value))) value[places] else value[, places, drop = FALSE]
}

# The same for each of a part's parameters. One without names would be left in doubt.
all_in_order <- function(values, wanted) {
  if (is.null(wanted)) return(values)
  ordered <- Map(in_order, values, list(wanted), names(values))
  is_moved <- !mapply(identical, ordered, values)
  is_bare <- vapply(values, function(value) length(value) == length(wanted) && is.null(labels_of(value)), NA)
  is_square <- vapply(values, function(value) identical(rownames(value), colnames(value)) && is.matrix(value), NA)
  if (any(is_moved) && any(is_bare | is_square)) {
    refuse(names(values)[is_moved][1], "has its names in another order than the coordinates, so the order of ",
           names(values)[is_bare | is_square][1], " is in doubt; put them all in the coordinates' order")
  }
  ordered
}

# A g or a penalty, made again if its parameters name the coordinates in another order.
matched <- function(part, wanted) {
  if (!inherits(part, "csample_handle") || is.null(part$remake)) return(part)
  ordered <- all_in_order(part$labelled, wanted)
  if (identical(ordered, part$labelled)) part else do.call(part$remake, ordered)
}

# Notes on a handle how `matched` makes it again.
remakable <- function(handle, parameters, remake) {
  if (all(vapply(lapply(parameters, labels_of), is.null, NA))) return(handle)
  handle[c("labelled", "remake")] <- list(parameters, remake)
  handle
}

# Labels of groups as numbers, in the order in which they first appear.
numbered_groups <- function(values) {
  groups <- values[["groups"]]
  if (is.character(groups) || is.factor(groups)) {
    values$groups <- stats::setNames(match(groups, unique(groups), incomparables = NA), names(groups))
  }
  values
}
