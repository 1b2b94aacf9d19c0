# Bayesian regressions, from a formula or from a design.

regress <- function(x, ...) {
  UseMethod("regress")
}

regress.formula <- function(formula, data = NULL, family = NULL, prior = "lasso", ..., weights, offset, subset,
                            na.action, contrasts = NULL, groups = NULL, # nolint: object_name_linter. As in lm.
                            unpenalized = NULL) {
  call <- match.call()
  call[[1]] <- quote(regress)
  framing <- call[c(1, match(c("formula", "data", "subset", "weights", "na.action", "offset"), names(call), 0))]
  framing[[1]] <- quote(stats::model.frame)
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
  outcome <- as_outcome(stats::model.response(model), stats::model.weights(model), family)
  of_rows <- without_nulls(c(outcome, list(offset = stats::model.offset(model))))
  roles <- as.list(stats::setNames(sprintf("(%s)", names(of_rows)), names(of_rows)))
  if (!names(model)[1] %in% columns) roles$response <- names(model)[1]
  if (is.null(groups) && is.character(prior) && endsWith(prior[1], "group-lasso")) groups <- sources
  lists <- c(as_groups(groups, columns, sources), list(
    predictors = columns,
    unpenalized = c(columns[sources %in% unpenalized], setdiff(unpenalized, sources))
  ))
  flags <- c(roles, list(family = family, prior = prior, no_intercept = attr(terms, "intercept") == 0))
  frame <- as_frame(design, columns, stats::setNames(of_rows, roles))
  fit <- with_handle(frame, function(own) fit_regression(flags, lists, own, NULL, ...))
  extras <- list(
    call = call, columns = columns, terms = terms, model = model, na.action = attr(model, "na.action"),
    xlevels = stats::.getXlevels(terms, model), contrasts = attr(design, "contrasts"), nobs = nrow(model),
    outcome = outcome, pooled_terms = pooled_terms(terms, data)
  )
  finish_fit(fit, extras, has_intercept = !flags$no_intercept)
}

regress.default <- function(x, y, family = NULL, prior = "lasso", ..., weights = NULL, offset = NULL,
                            intercept = TRUE, groups = NULL, unpenalized = NULL) {
  call <- match.call()
  call[[1]] <- quote(regress)
  if (is.null(dim(x))) x <- cbind(x, deparse.level = 0)
  columns <- column_names(x)
  if (is.character(unpenalized) && !all(unpenalized %in% columns)) {
    refuse("unpenalized", "x has no column ", toString(setdiff(unpenalized, columns)))
  }
  places <- if (is.character(unpenalized)) match(unpenalized, columns) else unpenalized
  family <- family_name(family)
  outcome <- as_outcome(y, weights, family)
  check_same_order(list(x = stats::setNames(nm = rownames(x)), y = y, weights = weights, offset = offset))
  data <- c(list(design = x), outcome, list(offset = offset))
  flags <- list(family = family, prior = prior, no_intercept = !as_switch(intercept, "intercept"))
  lists <- c(as_groups(groups, columns, columns), list(names = columns, unpenalized = columns[places]))
  fit <- with_handle(as_params(data), function(own) fit_regression(flags, lists, NULL, own, ...))
  extras <- list(
    call = call, columns = columns, has_offset = !is.null(offset), nobs = nrow(x), x = x, offset = offset,
    outcome = outcome
  )
  finish_fit(fit, extras, has_intercept = intercept)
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

# The library's name for a family, which may be given as to glm.
family_name <- function(family) {
  if (is.function(family)) family <- family()
  if (identical(family, "binomial")) return("logistic")
  if (!inherits(family, "family")) return(family)
  known <- c("gaussian identity" = "gaussian", "binomial logit" = "logistic", "binomial probit" = "probit",
             "poisson log" = "poisson")
  given <- paste(family$family, family$link)
  if (!given %in% names(known)) refuse("family", "is ", given, ", but must be one of ", toString(names(known)))
  known[[given]]
}

# A response in any of glm's forms, as the library's response, trials and weights.
as_outcome <- function(y, weights, family) {
  if (inherits(y, "Surv")) refuse("response", "holds censored survival times, which no family here fits")
  if (!is.null(weights)) weights <- as_vector(weights, "weights")
  if (is.character(y) || is.factor(y)) {
    y <- factor(if (is.character(y)) read_text(as.vector(y), "response") else y)
    if (nlevels(y) != 2) refuse("response", "has ", nlevels(y), " levels, but a factor must have two")
    y <- as.integer(y) - 1
  }
  if (NCOL(y) == 2) {
    counts <- as_doubles(y, "response")
    return(list(response = unname(counts[, 1]), trials = unname(rowSums(counts)), weights = weights))
  }
  y <- as_vector(y, "response")
  is_share <- isTRUE(family %in% c("logistic", "probit")) && isTRUE(any(y > 0 & y < 1))
  if (!is_share) return(list(response = y, weights = weights))
  list(response = successes_of(y, weights), trials = weights)
}

successes_of <- function(shares, trials) {
  successes <- shares * trials
  if (length(trials) != length(shares) || !isTRUE(all.equal(successes, round(successes)))) {
    refuse("response", "holds proportions, so weights must be the numbers of trials")
  }
  round(successes)
}

# Some columns of a design, and others by name.
as_frame <- function(design, columns, others) {
  if (anyDuplicated(columns)) refuse("formula", "gives two columns the name ", columns[anyDuplicated(columns)])
  rownames(design) <- NULL
  predictors <- lapply(stats::setNames(match(columns, colnames(design)), columns), function(j) design[, j])
  .Call(c_frame, c(predictors, lapply(others, as.double)), nrow(design))
}

fit_regression <- function(flags, lists, frame, data, ..., lambda = NULL, l2 = NULL, sigma = NULL, standardize = TRUE,
                           prior_parameters = NULL) {
  scales <- list(lambda = lambda, l2 = l2, sigma = sigma, no_standardize = !as_switch(standardize, "standardize"))
  own_prior <- if (inherits(flags$prior, "csample_rgo")) flags$prior$pointer
  if (!is.null(own_prior)) flags$prior <- NULL
  if (is.null(names(prior_parameters)) && length(prior_parameters) > 0) refuse("prior_parameters", "needs names")
  numbers <- vapply(prior_parameters, function(own) paste(sprintf("%.17g", own), collapse = " "), "")
  lists$prior_parameters <- sprintf("%s=%s", names(prior_parameters), numbers)
  lists <- lapply(lists[lengths(lists) > 0], as.character)
  made <- in_r_terms(.Call(c_regression, as_flags(c(flags, scales)), lists, frame, data, own_prior))
  with_handle(made, function(pointer) {
    fit <- draws_of(pointer, ...)
    fit$notes <- reworded(fit$notes)
    fit$known_sigma <- sigma
    fit[c("fitted", "family")] <- .Call(c_fitted, pointer)
    fit
  })
}

renamed <- function(fit, variables) {
  dimnames(fit$draws)$variable <- variables
  rownames(fit$summary) <- variables
  fit
}

finish_fit <- function(fit, extras, has_intercept) {
  variables <- rownames(fit$summary)
  places <- match(variables, as_utf8(extras$columns))
  variables[!is.na(places)] <- extras$columns[places[!is.na(places)]]
  if (has_intercept) variables[1] <- "(Intercept)"
  fit <- renamed(fit, variables)
  extras$coefficient_names <- c(if (has_intercept) "(Intercept)", extras$columns)
  warn_of(fit$warnings)
  structure(c(unclass(fit), extras), class = c("csample_fit", "csample_draws"))
}
