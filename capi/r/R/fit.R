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

model.matrix.csample_fit <- function(object, ...) {
  if (is.null(object$terms)) object[["x"]] else stats::model.matrix(object$terms, object$model, object$contrasts)
}

fitted.csample_fit <- function(object, ...) {
  predict(object)
}

predict.csample_fit <- function(object, newdata = NULL, type = c("response", "link", "class"),
                                interval = c("none", "confidence", "prediction"), level = 0.95, weights = NULL,
                                offset = NULL, trials = NULL, ...) {
  if (...length() > 0) refuse("predict", "has no argument ", toString(...names()))
  type <- match.arg(type)
  interval <- match.arg(interval)
  check_type(object, type, interval)
  new <- if (is.null(object$terms)) new_design(object, newdata, offset) else new_rows(object, newdata, offset)
  count <- nrow(new$design)
  of_rows <- without_nulls(list(offset = new$offset, weights = weights, trials = trials))
  # The fit's own rows keep their weights and trials, and their responses are shares, as in glm.
  own <- if (is.null(newdata) && interval == "prediction") without_nulls(outcome_of(object)[c("weights", "trials")])
  own <- own[setdiff(names(own), names(of_rows))]
  of_rows <- c(of_rows, lapply(own, function(values) replace(values, values == 0, NA)))
  of_rows <- Map(as_full_vector, of_rows, names(of_rows), count)
  of_rows <- c(of_rows, random_rows(object, newdata))
  found <- if (type == "link") {
    link_means(object, new$design, of_rows)
  } else {
    table <- predictions(object, new$design, of_rows, as_positive(level, "level"))
    shaped(if (is.null(own$trials)) table else table / of_rows$trials, object$classes, rownames(new$design), interval)
  }
  if (is.null(newdata) && length(dim(found)) < 3) found <- stats::napredict(object$na.action, found)
  if (type == "class") factor(object$classes[max.col(found, "first")], object$classes) else found
}

check_type <- function(object, type, interval) {
  if (type != "response" && interval != "none") refuse("interval", 'needs type = "response"')
  if (type == "class" && is.null(object$classes)) refuse("type", "needs the family ordinal or multinomial")
}

# The library's predictions as predict returns them: a vector, with a further dimension for classes and for an interval.
shaped <- function(table, classes, rows, interval) {
  ends <- switch(interval, confidence = c("mean_lower", "mean_upper"), prediction = c("lower", "upper"))
  count <- max(length(classes), 1)
  by_class <- array(table[, c("mean", ends)], c(count, nrow(table) / count, 1 + length(ends)))
  labels <- list(rows, classes, c("fit", "lwr", "upr"))
  is_kept <- c(TRUE, !is.null(classes), !is.null(ends))
  found <- aperm(by_class, c(2, 1, 3))
  if (sum(is_kept) == 1) stats::setNames(c(found), rows) else array(found, dim(found)[is_kept], labels[is_kept])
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

link_means <- function(object, design, of_rows) {
  if (object$family == "multinomial") refuse("type", 'must be "response" or "class" for the family multinomial')
  means <- coef(object)
  means[is.na(means)] <- 0
  scores <- sum(means[setdiff(names(means), object$columns)]) + as.vector(design %*% means[object$columns])
  for (k in seq_along(object$effects)) {
    # A new level has the mean 0.
    of_levels <- c(object$summary[level_names(object$effects[[k]]), "mean"], 0)
    scores <- scores + of_rows$random_slopes[, k] * of_levels[of_rows$random_levels[, k] + 1]
  }
  stats::setNames(scores + if (is.null(of_rows$offset)) 0 else of_rows$offset, rownames(design))
}

# The library's predictions, with a row for each class of each new row. A row with a gap gets NA.
predictions <- function(object, design, of_rows, level) {
  columns <- c("mean", "sd", "lower", "upper", "mean_lower", "mean_upper")
  each <- max(length(object$classes), 1)
  table <- matrix(NA_real_, each * nrow(design), length(columns), dimnames = list(NULL, columns))
  totals <- rowSums(do.call(cbind, c(list(as.vector(abs(design) %*% rep(1, ncol(design)))), of_rows)))
  complete <- which(!is.na(totals))
  if (length(complete) == 0) return(table)
  design <- design[complete, , drop = FALSE]
  of_rows <- lapply(of_rows, function(own) if (is.matrix(own)) own[complete, , drop = FALSE] else own[complete])
  if (!is.null(object$terms)) {
    is_fitted <- with_classes(colnames(design), object)[seq_len(ncol(design))] %in% rownames(object$summary)
    design <- design[, is_fitted, drop = FALSE]
  }
  data <- c(list(design = if (ncol(design) > 0) design else matrix(1, nrow(design))), of_rows)
  found <- with_handle(as_params(data), function(own) {
    .Call(c_predict, object$fitted, t(as.matrix(object)), own, each * length(complete), level)
  })
  table[rep(!is.na(totals), each = each), ] <- t(found)
  table
}
