# A formula's model frame: its text, read as the program reads a file's, and its terms, fixed for new rows.

# An `na.action` that first turns each column of text into numbers or a factor, with NA for its gaps.
reading_text <- function(action) {
  if (is.character(action)) action <- match.fun(action)
  function(frame) {
    for (name in names(frame)[vapply(frame, is_text, NA)]) frame[[name]] <- read_text(frame[[name]], name)
    if (is.null(action)) frame else action(frame)
  }
}

# model.frame takes such a factor for the text that it was, and so neither drops its unused levels nor notes its class.
with_factors_restored <- function(model) {
  is_unrestored <- function(column) !is.object(column) && identical(attr(column, "class"), "factor")
  for (name in names(model)[vapply(model, is_unrestored, NA)]) {
    model[[name]] <- droplevels(structure(model[[name]], class = "factor"))
    attr(attr(model, "terms"), "dataClasses")[[name]] <- "factor" # nolint: object_name_linter.
  }
  model
}

is_text <- function(column) {
  is.character(column) && is.null(dim(column))
}

read_text <- function(cells, name) {
  read <- in_r_terms(.Call(c_read_text, cells, name))
  values <- replace(as.vector(read), is.na(read), NA)
  if (!attr(read, "is_levels")) return(values)
  places <- sort(unique(values))
  factor(values, places, trimws(cells[match(places, values)]))
}

# New rows' text, as the fit's was read. A level of the fit stands as it is.
read_new_text <- function(newdata, object) {
  classes <- attr(object$terms, "dataClasses")
  for (name in intersect(names(newdata), names(classes))) {
    cells <- newdata[[name]]
    if (!is_text(cells)) next
    is_new <- !cells %in% object$xlevels[[name]]
    if (classes[[name]] == "numeric") {
      # With a gap beside them, numbers are not taken for labels.
      newdata[[name]] <- utils::head(read_text(c(cells, "NA"), name), -1)
    } else if (any(is_new)) {
      is_gap <- vapply(unique(cells[is_new]), function(cell) is.na(read_text(cell, name)), NA)
      cells[is_new] <- ifelse(is_gap[match(cells[is_new], unique(cells[is_new]))], NA, trimws(cells[is_new]))
      newdata[[name]] <- cells
    }
  }
  newdata
}

# R fixes the outermost call of a term for prediction, such as scale's centre. This fixes those within it too.
with_inner_calls_fixed <- function(terms, data) {
  fixed <- function(call) {
    value <- tryCatch(suppressWarnings(eval(call, data, environment(terms))), error = function(error) NULL)
    if (is.null(value)) return(call)
    for (k in seq_along(call)[-1]) {
      if (is.call(call[[k]])) call[[k]] <- fixed(call[[k]])
    }
    # scale() keeps its argument's class, whose method would pass it by.
    stats::makepredictcall(if (identical(call[[1]], quote(scale))) unclass(value) else value, call)
  }
  variables <- attr(terms, "predvars")
  for (k in seq_along(variables)[-1]) {
    if (is.call(variables[[k]]) && any(vapply(variables[[k]][-1], is.call, NA))) variables[[k]] <- fixed(variables[[k]])
  }
  structure(terms, predvars = variables)
}

# The terms whose value in a row depends on the other rows, as that of x - mean(x) does.
pooled_terms <- function(terms, data, effects) {
  is_pooled <- function(call, extra) {
    inputs <- lapply(stats::setNames(nm = all.vars(call)), function(name) eval(as.name(name), data, environment(terms)))
    whole <- eval(call, inputs, environment(terms))
    rows <- seq_len(NROW(whole) %/% 2 + extra)
    half <- function(value) if (NROW(value) == NROW(whole)) utils::head(value, length(rows)) else value
    plain <- function(value) if (is.factor(value)) as.character(value) else as.vector(unclass(value))
    !isTRUE(all.equal(plain(half(whole)), plain(eval(call, lapply(inputs, half), environment(terms)))))
  }
  terms <- stats::delete.response(terms)
  calls <- c(as.list(attr(terms, "predvars"))[-1], lapply(effects, `[[`, "new_slope"))
  shown <- c(as.list(attr(terms, "variables"))[-1], lapply(effects, `[[`, "slope"))
  # Half of a balanced design has the whole's mean, but one more row upsets that.
  judge <- function(call) {
    is.call(call) && tryCatch(suppressWarnings(is_pooled(call, 0) || is_pooled(call, 1)), error = function(error) FALSE)
  }
  vapply(shown[vapply(calls, judge, NA)], deparse1, "")
}

# The library's choices that R makes in another way.
r_terms <- c(
  "`categorical`" = "factor()", "`drop_missing`" = "`na.action`", "`exclude`" = "the formula",
  "`predictors`" = "the formula", "`response`" = "the formula", "leave out `no_intercept`" = "keep the intercept"
)

reworded <- function(messages) {
  for (choice in names(r_terms)) messages <- gsub(choice, r_terms[[choice]], messages, fixed = TRUE)
  messages
}

in_r_terms <- function(call) {
  tryCatch(call, simpleError = function(error) stop(reworded(conditionMessage(error)), call. = FALSE))
}
