# A regression's family and response, in the forms that R's own models take them.

# The library's name for a family, which may be given as to glm.
family_name <- function(family) {
  if (is.function(family)) family <- family()
  if (identical(family, "binomial")) return("logistic")
  if (is.character(family)) return(if (tolower(family[1]) %in% of_classes) tolower(family) else family)
  if (!inherits(family, "family")) return(family)
  known <- c("gaussian identity" = "gaussian", "binomial logit" = "logistic", "binomial probit" = "probit",
             "quasibinomial logit" = "logistic", "poisson log" = "poisson")
  given <- paste(family$family, family$link)
  if (!given %in% names(known)) refuse("family", "is ", given, ", but must be one of ", toString(names(known)))
  known[[given]]
}

of_classes <- c("ordinal", "multinomial")

as_classes <- function(y) {
  if (NCOL(y) != 1) refuse("response", "must be one column of classes")
  factor(if (is.character(y)) read_text(as.vector(y), "response") else y)
}

# The names of the response's classes, for the families of several. `given` is the response before its text was read.
classes_of <- function(y, family, given = y) {
  if (!isTRUE(family %in% of_classes)) return(NULL)
  classes <- levels(as_classes(y))
  if (family == "ordinal" && is.character(given)) {
    warn_of(paste("the ordinal response is text, and is taken in the order", paste(classes, collapse = " < ")))
  }
  classes
}

with_classes_numbered <- function(y, family) {
  takes_many <- isTRUE(family %in% of_classes)
  if (!(is.character(y) || is.factor(y) || takes_many)) return(y)
  y <- as_classes(y)
  if (nlevels(y) != 2 && !takes_many) {
    refuse("response", "has ", nlevels(y), " levels, but a factor must have two; ",
           'or give family = "multinomial" or "ordinal"')
  }
  as.integer(y) - 1
}

# A response in any of glm's forms, or survreg's, as the library's response, trials, weights and censoring.
as_outcome <- function(y, weights, family, censored = NULL) {
  if (!is.null(weights)) weights <- as_vector(weights, "weights")
  if (inherits(y, "Surv")) return(c(survival_outcome(y, censored), list(weights = weights)))
  others <- list(weights = weights, censored = if (!is.null(censored)) as_vector(censored, "censored"))
  y <- with_classes_numbered(y, family)
  if (NCOL(y) == 2) {
    counts <- as_doubles(y, "response")
    return(c(list(response = unname(counts[, 1]), trials = unname(rowSums(counts))), others))
  }
  y <- as_vector(y, "response")
  if (isTRUE(family %in% c("logistic", "probit")) && isTRUE(any(y > 0 & y < 1))) return(share_outcome(y, others))
  c(list(response = y), others)
}

survival_outcome <- function(y, censored) {
  side <- c(right = 1, left = -1)[attr(y, "type")]
  if (anyNA(side) || length(side) == 0) refuse("response", "must be survival times censored on the right or the left")
  if (!is.null(censored)) refuse("censored", "cannot be given beside a Surv response")
  list(response = unname(y[, "time"]), censored = unname(side * (1 - y[, "status"])))
}

# As in glm, shares are successes out of the weights, where that makes them whole.
share_outcome <- function(shares, others) {
  trials <- others$weights
  successes <- shares * trials
  if (length(trials) == length(shares) && isTRUE(all.equal(c(successes, trials), round(c(successes, trials))))) {
    return(list(response = round(successes), trials = round(trials), censored = others$censored))
  }
  if (length(unique(shares)) == 2) refuse("response", "has two shares, which need weights that are their trials")
  c(list(response = shares), others)
}
