# Bayesian regressions, from a formula or from a design.

regress <- function(x, ...) {
  # A formula that is given by name need not come first.
  place <- match("formula", ...names())
  UseMethod("regress", if (is.na(place)) x else ...elt(place))
}

regress.formula <- function(formula, data = NULL, family = NULL, prior = "lasso", ..., weights, offset, subset,
                            na.action, contrasts = NULL, groups = NULL, # nolint: object_name_linter. As in lm.
                            unpenalized = NULL, censored, lower = NULL, upper = NULL) {
  call <- match.call()
  call[[1]] <- quote(regress)
  parts <- split_formula(formula)
  framed <- c("formula", "data", "subset", "weights", "na.action", "offset", "censored")
  framing <- as.call(c(as.list(call[c(1, match(framed, names(call), 0))]), random_variables(parts$effects)))
  framing[[1]] <- quote(stats::model.frame)
  framing$formula <- parts$fixed
  framing$drop.unused.levels <- TRUE
  framing$na.action <- reading_text(if (missing(na.action)) getOption("na.action") else na.action)
  model <- with_factors_restored(eval(framing, parent.frame()))
  terms <- with_inner_calls_fixed(attr(model, "terms"), data)
  if (attr(terms, "response") == 0) refuse("formula", "needs a response, as in y ~ x")
  if (nrow(model) == 0) refuse("data", "has no complete row")
  design <- stats::model.matrix(terms, model, contrasts)
  sources <- c(NA, attr(terms, "term.labels"))[attr(design, "assign") + 1]
  columns <- colnames(design)[!is.na(sources)]
  sources <- sources[!is.na(sources)]

  family <- family_name(family)
  response <- stats::model.response(model)
  effects <- finished_effects(parts$effects, model, data)
  if (is.null(groups) && is.character(prior) && endsWith(prior[1], "group-lasso")) groups <- sources
  lists <- c(as_groups(groups, columns, sources), as_bounds(lower, upper, columns, sources), list(
    predictors = columns, random = random_words(effects),
    unpenalized = c(columns[sources %in% unpenalized], setdiff(unpenalized, sources))
  ))
  extras <- list(
    call = call, columns = columns, terms = terms, model = model, na.action = attr(model, "na.action"),
    xlevels = stats::.getXlevels(terms, model), contrasts = attr(design, "contrasts"), nobs = nrow(model),
    outcome = as_outcome(response, stats::model.weights(model), family, model[["(censored)"]]),
    classes = classes_of(response, family, eval(formula[[2]], data, environment(terms))), effects = effects,
    pooled_terms = pooled_terms(terms, data, effects)
  )
  if (length(effects) > 0) extras$formula <- whole_formula(terms, parts$bars)
  fit_regression(extras, list(family = family, prior = prior, no_intercept = attr(terms, "intercept") == 0), lists, ...)
}

regress.default <- function(x, y, family = NULL, prior = "lasso", ..., weights = NULL, offset = NULL,
                            intercept = TRUE, groups = NULL, unpenalized = NULL, censored = NULL, lower = NULL,
                            upper = NULL) {
  call <- match.call()
  call[[1]] <- quote(regress)
  if (is.null(dim(x))) x <- cbind(x, deparse.level = 0)
  columns <- column_names(x)
  if (is.character(unpenalized) && !all(unpenalized %in% columns)) {
    refuse("unpenalized", "x has no column ", toString(setdiff(unpenalized, columns)))
  }
  places <- if (is.character(unpenalized)) match(unpenalized, columns) else unpenalized
  family <- family_name(family)
  outcome <- as_outcome(y, weights, family, censored)
  check_same_order(list(x = stats::setNames(nm = rownames(x)), y = y, weights = weights, offset = offset))
  flags <- list(family = family, prior = prior, no_intercept = !as_switch(intercept, "intercept"))
  lists <- c(as_groups(groups, columns, columns), as_bounds(lower, upper, columns, columns),
             list(names = columns, unpenalized = columns[places]))
  extras <- list(
    call = call, columns = columns, has_offset = !is.null(offset), nobs = nrow(x), x = x, offset = offset,
    outcome = outcome, classes = classes_of(y, family)
  )
  fit_regression(extras, flags, lists, ...)
}

# Named numbers as the library's NAME=NUMBER.
as_pairs <- function(given, name) {
  if (is.null(names(given)) && length(given) > 0) refuse(name, "needs names")
  numbers <- vapply(given, function(own) paste(sprintf("%.17g", as_vector(own, name)), collapse = " "), "")
  sprintf("%s=%s", names(given), numbers)
}

# Bounds are named by terms or columns. Without names there is one for each column, or one for all, as in glmnet.
as_bounds <- function(lower, upper, columns, sources) {
  by_column <- function(given, name) {
    if (length(given) == 0) return(NULL)
    if (is.null(names(given))) given <- stats::setNames(as_full_vector(given, name, length(columns)), columns)
    members <- lapply(names(given), function(own) if (own %in% sources) columns[sources == own] else own)
    as_pairs(stats::setNames(rep(as.list(given), lengths(members)), unlist(members)), name)
  }
  list(lower = by_column(lower, "lower"), upper = by_column(upper, "upper"))
}

column_names <- function(x) {
  numbered <- sprintf("x[%d]", seq_len(ncol(x)))
  if (is.null(colnames(x))) numbered else make.unique(ifelse(nzchar(colnames(x)), colnames(x), numbered))
}

# Groups are labels in the order of the terms or of the columns; labels named by either; or a list of members.
as_groups <- function(groups, columns, sources) {
  if (is.list(groups) && any(unlist(groups) %in% c(columns, sources))) {
    groups <- stats::setNames(rep(seq_along(groups), lengths(groups)), unlist(groups))
  }
  if (is.null(names(groups))) {
    is_by_term <- length(groups) == length(unique(sources))
    return(list(groups = if (is_by_term) groups[match(sources, unique(sources))] else groups))
  }
  if (anyDuplicated(names(groups))) refuse("groups", "names ", names(groups)[anyDuplicated(names(groups))], " twice")
  strangers <- setdiff(names(groups), c(columns, sources))
  if (length(strangers) > 0) refuse("groups", "has the name ", strangers[1], ", which is no term and no column")
  keys <- ifelse(columns %in% names(groups), columns, sources)
  is_given <- keys %in% names(groups)
  list(groups = groups[keys[is_given]], group_members = columns[is_given])
}

# Some columns of a design, and others by name.
as_frame <- function(design, columns, others) {
  if (anyDuplicated(columns)) refuse("formula", "gives two columns the name ", columns[anyDuplicated(columns)])
  rownames(design) <- NULL
  predictors <- lapply(stats::setNames(match(columns, colnames(design)), columns), function(j) design[, j])
  others <- lapply(others[!names(others) %in% columns], function(own) if (is.factor(own)) own else as.double(own))
  .Call(c_frame, c(predictors, others), nrow(design))
}

# The library's problem of a fit's data and choices.
regression_of <- function(object) {
  choices <- object$choices
  make <- function(flags, frame, data) {
    in_r_terms(.Call(c_regression, c(choices$flags, flags), choices$lists, frame, data, choices$prior))
  }
  if (is.null(object$terms)) {
    data <- c(list(design = object[["x"]]), object$outcome, list(offset = object[["offset"]]))
    return(with_handle(as_params(data), function(own) make(NULL, NULL, own)))
  }
  model <- object$model
  of_rows <- without_nulls(c(object$outcome, list(offset = stats::model.offset(model))))
  roles <- as.list(stats::setNames(sprintf("(%s)", names(of_rows)), names(of_rows)))
  if (!names(model)[1] %in% object$columns) roles$response <- names(model)[1]
  design <- model.matrix.csample_fit(object)
  others <- c(stats::setNames(of_rows, roles), random_columns(object$effects, model))
  flags <- c(roles, if (length(object$columns) == 0) list(predictors = ""))
  with_handle(as_frame(design, object$columns, others), function(own) make(as_flags(flags), own, NULL))
}

# `extras` are the fit's fields that describe its data.
fit_regression <- function(extras, flags, lists, ..., lambda = NULL, l2 = NULL, sigma = NULL, standardize = TRUE,
                           df = NULL, quantile = NULL, dispersion = NULL, random_sd = NULL, prior_parameters = NULL,
                           family_parameters = NULL, levels = NULL) {
  if (!is.null(levels)) refuse("levels", "are those of the response; make it a factor that has them in order")
  flags <- c(flags, list(
    lambda = lambda, l2 = l2, sigma = sigma, no_standardize = !as_switch(standardize, "standardize"), df = df,
    quantile = quantile, dispersion = dispersion, random_sd = random_sd
  ))
  own_prior <- if (inherits(flags$prior, "csample_rgo")) flags$prior$pointer
  if (!is.null(own_prior)) flags$prior <- NULL
  lists$prior_parameters <- as_pairs(prior_parameters, "prior_parameters")
  lists$family_parameters <- as_pairs(family_parameters, "family_parameters")
  lists <- lapply(lists[lengths(lists) > 0], as.character)
  extras$choices <- list(flags = as_flags(flags), lists = lists, prior = own_prior)
  fit <- with_handle(regression_of(extras), function(pointer) {
    fit <- draws_of(pointer, ...)
    fit[c("fitted", "family")] <- .Call(c_fitted, pointer)
    fit
  })
  fit$notes <- reworded(fit$notes)
  fit$known_sigma <- if (is.numeric(sigma)) sigma
  fit$known_dispersion <- if (is.numeric(dispersion)) dispersion
  fit <- structure(c(unclass(fit), extras), class = c("csample_fit", "csample_draws"))
  warn_of(fit$warnings)
  with_r_names(fit, has_intercept = !flags$no_intercept && fit$family != "ordinal")
}

# These names for each class but the first, if the fit has coefficients for each.
with_classes <- function(names, object) {
  if (object$family != "multinomial") return(names)
  as.vector(outer(names, object$classes[-1], paste, sep = ":"))
}

# The fit, with lm's names for its coefficients and R's for its classes.
with_r_names <- function(fit, has_intercept) {
  variables <- rownames(fit$summary)
  scores <- if (fit$family == "multinomial") length(fit$classes) - 1 else 1
  # The library has numbered the classes.
  width <- if (fit$family == "multinomial") sum(endsWith(variables, ":1")) else length(variables)
  names <- variables[seq_len(width)]
  if (fit$family == "multinomial") names <- sub(":1$", "", names)
  places <- match(names, as_utf8(fit$columns))
  names[!is.na(places)] <- fit$columns[places[!is.na(places)]]
  if (has_intercept) names[1] <- "(Intercept)"
  variables[seq_len(scores * width)] <- with_classes(names, fit)
  dimnames(fit$draws)$variable <- variables
  rownames(fit$summary) <- variables
  fit$coefficient_names <- with_classes(c(if (has_intercept) "(Intercept)", fit$columns), fit)
  fit
}
