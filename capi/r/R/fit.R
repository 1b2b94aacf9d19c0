# The methods of a regression's fit.

# The draws of the coefficients. As in lm, a column that was left out has NA.
coefficient_draws <- function(object) {
  draws <- as.matrix(object)
  names <- object$coefficient_names
  structure(draws[, match(names, colnames(draws)), drop = FALSE], dimnames = list(NULL, names))
}

coef.csample_fit <- function(object, ...) {
  colMeans(coefficient_draws(object))
}

vcov.csample_fit <- function(object, ...) {
  stats::cov(coefficient_draws(object))
}

confint.csample_fit <- function(object, parm, level = 0.95, ...) {
  if (!is_number(level) || level <= 0 || level >= 1) refuse("level", "must be between 0 and 1")
  draws <- coefficient_draws(object)
  if (!missing(parm)) draws <- draws[, parm, drop = FALSE]
  t(apply(draws, 2, stats::quantile, probs = (1 + c(-level, level)) / 2, na.rm = TRUE))
}

nobs.csample_fit <- function(object, ...) {
  object$nobs
}

fitted.csample_fit <- function(object, ...) {
  predict(object)
}

predict.csample_fit <- function(object, newdata = NULL, type = c("response", "link"),
                                interval = c("none", "confidence", "prediction"), level = 0.95, weights = NULL,
                                offset = NULL, trials = NULL, ...) {
  if (...length() > 0) refuse("predict", "has no argument ", toString(...names()))
  type <- match.arg(type)
  interval <- match.arg(interval)
  if (type == "link" && interval != "none") refuse("interval", 'needs type = "response"')
  new <- if (is.null(object$terms)) new_design(object, newdata, offset) else new_rows(object, newdata, offset)
  count <- nrow(new$design)
  of_rows <- without_nulls(list(offset = new$offset, weights = weights, trials = trials))
  # The fit's own rows keep their weights and trials, and their responses are shares, as in glm.
  own <- if (is.null(newdata) && interval == "prediction") without_nulls(outcome_of(object)[c("weights", "trials")])
  own <- own[setdiff(names(own), names(of_rows))]
  of_rows <- c(of_rows, lapply(own, function(values) replace(values, values == 0, NA)))
  of_rows <- Map(as_full_vector, of_rows, names(of_rows), count)
  table <- if (type == "link") {
    link_means(object, new$design, of_rows$offset)
  } else {
    predictions(object, new$design, of_rows, as_positive(level, "level"))
  }
  if (!is.null(own$trials)) table <- table / of_rows$trials
  rownames(table) <- rownames(new$design)
  ends <- switch(interval, confidence = c("mean_lower", "mean_upper"), prediction = c("lower", "upper"))
  found <- if (is.null(ends)) {
    stats::setNames(table[, "mean"], rownames(table))
  } else {
    structure(table[, c("mean", ends), drop = FALSE], dimnames = list(rownames(table), c("fit", "lwr", "upr")))
  }
  if (is.null(newdata)) stats::napredict(object$na.action, found) else found
}

# The design and the offset of a formula's new rows, or of its own.
new_rows <- function(object, newdata, offset) {
  if (!is.null(offset)) refuse("offset", "comes from newdata, as it came from data")
  terms <- stats::delete.response(object$terms)
  if (is.null(newdata)) {
    model <- object$model
    offset <- stats::model.offset(model)
  } else {
    for (term in object$pooled_terms) {
      warn_of(paste(term, "depends on all the rows, so it differs between newdata and the fit; make it a column"))
    }
    if (is.list(newdata)) newdata <- read_new_text(newdata, object)
    model <- stats::model.frame(terms, newdata, na.action = stats::na.pass, xlev = object$xlevels)
    stats::.checkMFClasses(attr(terms, "dataClasses"), model)
    offsets <- list(stats::model.offset(model), eval(object$call$offset, newdata, environment(terms)))
    offset <- Reduce(`+`, lapply(without_nulls(offsets), as_full_vector, "offset", nrow(model)))
  }
  design <- stats::model.matrix(terms, model, object$contrasts)
  list(design = design[, object$columns, drop = FALSE], offset = offset)
}

new_design <- function(object, newdata, offset) {
  if (is.null(newdata)) {
    newdata <- object[["x"]]
    if (is.null(newdata)) refuse("newdata", "is needed, since this fit did not keep its matrix")
    if (is.null(offset)) offset <- object[["offset"]]
  }
  if (object$has_offset && is.null(offset)) refuse("offset", "is needed for the new rows, since the fit had one")
  width <- length(object$columns)
  if (is.null(dim(newdata))) newdata <- (if (width == 1) cbind else rbind)(newdata, deparse.level = 0)
  given <- column_names(newdata)
  if (all(object$columns %in% given)) {
    newdata <- newdata[, match(object$columns, given), drop = FALSE]
  } else if (!is_numbered(object$columns) && !is_numbered(given)) {
    refuse("newdata", "has no column ", toString(setdiff(object$columns, given), width = 60))
  }
  if (ncol(newdata) != width) refuse("newdata", "has ", ncol(newdata), " columns, but the fit has ", width)
  list(design = if (is.data.frame(newdata)) as_doubles(newdata, "newdata") else newdata, offset = offset)
}

# Whether names only count the columns, as those that R makes up do.
is_numbered <- function(names) {
  places <- seq_along(names)
  all(names == sprintf("x[%d]", places) | names == paste0("V", places) | names == paste0("X", places))
}

link_means <- function(object, design, offset) {
  means <- coef(object)
  means[is.na(means)] <- 0
  constant <- sum(means[setdiff(names(means), object$columns)]) + if (is.null(offset)) 0 else offset
  cbind(mean = constant + as.vector(design %*% means[object$columns]))
}

# The library's predictions. A row with a gap gets NA.
predictions <- function(object, design, of_rows, level) {
  columns <- c("mean", "sd", "lower", "upper", "mean_lower", "mean_upper")
  table <- matrix(NA_real_, nrow(design), length(columns), dimnames = list(NULL, columns))
  totals <- Reduce(`+`, of_rows, as.vector(abs(design) %*% rep(1, ncol(design))))
  complete <- which(!is.na(totals))
  if (length(complete) == 0) return(table)
  design <- design[complete, , drop = FALSE]
  of_rows <- lapply(of_rows, `[`, complete)
  if (!is.null(object$terms)) {
    design <- design[, colnames(design) %in% rownames(object$summary), drop = FALSE]
  }
  data <- c(list(design = if (ncol(design) > 0) design else matrix(1, nrow(design))), of_rows)
  found <- with_handle(as_params(data), function(own) {
    .Call(c_predict, object$fitted, t(as.matrix(object)), own, length(complete), level)
  })
  table[complete, ] <- t(found)
  table
}
