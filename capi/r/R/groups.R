# Random effects in a formula, written as for lme4.

is_call_of <- function(expression, names) {
  is.call(expression) && is.name(expression[[1]]) && as.character(expression[[1]]) %in% names
}

is_bar <- function(expression) {
  is_call_of(expression, "(") && (is_call_of(expression[[2]], c("|", "||")) || is_bar(expression[[2]]))
}

# A right-hand side without its bars, which may leave NULL, and those bars.
without_bars <- function(side) {
  if (is_bar(side) && is_bar(side[[2]])) return(without_bars(side[[2]]))
  if (is_bar(side)) return(list(rest = NULL, bars = list(side[[2]])))
  if (!is_call_of(side, c("+", "-")) || length(side) == 2) return(list(rest = side, bars = list()))
  left <- without_bars(side[[2]])
  right <- if (is_call_of(side, "+")) without_bars(side[[3]]) else list(rest = side[[3]])
  rest <- if (is.null(right$rest)) left$rest else as.call(c(side[[1]], left$rest, right$rest))
  list(rest = rest, bars = c(left$bars, right$bars))
}

has_stray_bar <- function(side) {
  is_call_of(side, c("|", "||")) ||
    is_call_of(side, c("+", "-", "*", ":", "/", "^", "(", "%in%")) && any(vapply(as.list(side)[-1], has_stray_bar, NA))
}

# The groupings of `a`, `a:b` or `a/b`, each as a list of the variables whose combinations are its levels.
groupings_of <- function(side) {
  if (is_call_of(side, "(")) return(groupings_of(side[[2]]))
  if (is_call_of(side, c("+", "*"))) refuse("formula", "give each group of ", deparse1(side), " a term of its own")
  if (!is_call_of(side, c(":", "/"))) return(list(list(side)))
  outer <- groupings_of(side[[2]])
  inner <- lapply(groupings_of(side[[3]]), function(own) c(outer[[length(outer)]], own))
  if (is_call_of(side, "/")) c(outer, inner) else inner
}

# A bar's effects. Each has its `groups`, and its `slope` unless it is an intercept.
effects_of <- function(bar) {
  terms <- stats::terms(stats::as.formula(call("~", bar[[2]])))
  if (any(attr(terms, "order") > 1)) refuse("formula", "a random slope of an interaction must be written as I(a * b)")
  slopes <- c(if (attr(terms, "intercept") == 1) list(NULL), lapply(attr(terms, "term.labels"), str2lang))
  if (length(slopes) == 0) refuse("formula", "(", deparse1(bar), ") has no random effect")
  if (length(slopes) > 1 && is_call_of(bar, "|")) {
    refuse("formula", "(", deparse1(bar), ") asks for correlated random effects, which are not fitted; (",
           deparse1(call("||", bar[[2]], bar[[3]])), ") gives independent ones")
  }
  each_slope <- function(groups) lapply(slopes, function(slope) list(groups = groups, slope = slope))
  unlist(lapply(groupings_of(bar[[3]]), each_slope), recursive = FALSE)
}

# The formula of the other terms, and the random effects.
split_formula <- function(formula) {
  parts <- without_bars(formula[[length(formula)]])
  if (has_stray_bar(parts$rest)) {
    refuse("formula", "a random effect must be a term of its own, as in y ~ x + (1 | group); a logical or needs I()")
  }
  if (length(parts$bars) == 0) return(list(fixed = formula, effects = list()))
  effects <- unique(unlist(lapply(parts$bars, effects_of), recursive = FALSE))
  rest <- if (is.null(parts$rest)) 1 else parts$rest
  if ("." %in% all.vars(rest)) {
    groups <- Filter(is.name, unique(unlist(lapply(effects, `[[`, "groups"))))
    rest <- Reduce(function(side, group) call("-", side, group), groups, rest)
  }
  formula[[length(formula)]] <- rest
  list(fixed = formula, effects = effects, bars = parts$bars)
}

# The formula of these terms and bars, from which update() starts.
whole_formula <- function(terms, bars) {
  formula <- stats::formula(terms)
  formula[[3]] <- Reduce(function(side, bar) call("+", side, call("(", bar)), bars, formula[[3]])
  formula
}

# The effects' variables, named for model.frame, which then treats them as it does the weights.
random_variables <- function(effects) {
  variables <- unique(unlist(lapply(effects, function(effect) c(effect$groups, effect$slope))))
  stats::setNames(as.list(variables), sprintf("random %s", vapply(variables, deparse1, "")))
}

# A grouping variable as a factor. A value's label must not depend on its type, nor on the other rows.
as_levels <- function(values) {
  if (inherits(values, "POSIXt")) return(factor(format(values, "%Y-%m-%d %H:%M:%OS3")))
  if (!is.numeric(values)) return(factor(values))
  distinct <- sort(unique(as.vector(values))) + 0
  factor(match(values, distinct), seq_along(distinct), ifelse(distinct %% 1 == 0, sprintf("%.0f", distinct), distinct))
}

# An effect's level and slope in each row. `value_of` gives one of its variables.
effect_rows <- function(effect, value_of) {
  groups <- lapply(effect$groups, function(group) as_levels(value_of(group)))
  slopes <- if (!is.null(effect$slope)) value_of(effect$slope)
  if (!is.null(slopes) && !((is.numeric(slopes) || is.logical(slopes)) && NCOL(slopes) == 1)) {
    refuse("formula", "the random slope of ", deparse1(effect$slope), " needs one column of numbers")
  }
  levels <- Reduce(function(outer, inner) droplevels(outer:inner), groups)
  if (nlevels(levels) < nrow(unique(stats::na.omit(do.call(cbind, groups))))) {
    refuse("formula", "two groups get one name when their labels are joined by a colon; take it out of the labels")
  }
  list(levels = levels, slopes = if (!is.null(slopes)) as.double(slopes))
}

fitted_effect_rows <- function(effect, model) {
  effect_rows(effect, function(variable) model[[sprintf("(random %s)", deparse1(variable))]])
}

# The effects with their names and levels, and with their slopes' calls fixed for new rows.
finished_effects <- function(effects, model, data) {
  finish <- function(effect) {
    effect$group_name <- paste(vapply(effect$groups, deparse1, ""), collapse = ":")
    effect$levels <- levels(fitted_effect_rows(effect, model)$levels)
    if (is.null(effect$slope)) return(effect)
    value <- eval(effect$slope, data, environment(attr(model, "terms")))
    c(effect, list(slope_name = deparse1(effect$slope), new_slope = stats::makepredictcall(value, effect$slope)))
  }
  lapply(effects, finish)
}

# The columns that the library makes the effects of, and its word for each.
random_columns <- function(effects, model) {
  columns <- list()
  for (effect in effects) {
    rows <- fitted_effect_rows(effect, model)
    columns[[effect$group_name]] <- rows$levels
    if (!is.null(rows$slopes)) columns[[effect$slope_name]] <- rows$slopes
  }
  columns
}

random_words <- function(effects) {
  vapply(effects, function(effect) paste(c(effect$slope_name, effect$group_name), collapse = "|"), "")
}

# For each row and effect, the level's place from 0, which is past the last for a new level; and the slope.
random_rows <- function(object, newdata) {
  if (length(object$effects) == 0) return(list())
  place <- environment(object$terms)
  of_effect <- function(effect) {
    value_of <- function(variable) {
      value <- eval(if (identical(variable, effect$slope)) effect$new_slope else variable, newdata, place)
      if (is_text(value)) replace(trimws(value), !nzchar(trimws(value)), NA) else value
    }
    rows <- if (is.null(newdata)) fitted_effect_rows(effect, object$model) else effect_rows(effect, value_of)
    codes <- match(as.character(rows$levels), effect$levels, length(effect$levels) + 1) - 1
    list(replace(codes, is.na(rows$levels), NA), if (is.null(rows$slopes)) rep(1, length(codes)) else rows$slopes)
  }
  each <- lapply(object$effects, of_effect)
  side_by_side <- function(k) do.call(cbind, lapply(each, `[[`, k))
  list(random_levels = side_by_side(1), random_slopes = side_by_side(2))
}

# The variables of an effect's levels.
level_names <- function(effect) {
  paste0(paste(c(effect$slope_name, effect$group_name), collapse = ":"), "_", effect$levels)
}

random_effects <- function(object) {
  if (!inherits(object, "csample_fit")) refuse("object", "must come from regress()")
  of_effect <- function(effect) {
    table <- summary(object)[with_classes(level_names(effect), object), ]
    structure(table, row.names = with_classes(effect$levels, object))
  }
  stats::setNames(lapply(object$effects, of_effect), random_words(object$effects))
}
