# Draws with their diagnostics. They are plain R data, which saveRDS keeps whole.

# The version of the fields of draws and fits.
format_version <- 1L
statistics <- c("mean", "sd", "q5", "median", "q95", "mcse_mean", "ess_bulk", "ess_tail", "rhat")
most_rows_shown <- 30

draws_of <- function(pointer, draws = 1000, chains = 4, ...) {
  found <- run(pointer, draws, statistics, chains = chains, ...)
  dimnames(found$draws) <- list(iteration = NULL, chain = NULL, variable = found$names)
  dimnames(found$summary) <- list(found$names, statistics)
  fields <- c(found[c("draws", "summary", "method", "reason", "seed", "warnings")], list(
    notes = .Call(c_problem_notes, pointer), version = format_version
  ))
  structure(fields, class = "csample_draws")
}

checked_version <- function(object) {
  if (object$version > format_version) refuse("object", "was saved by a later release of csample")
  object
}

as.array.csample_draws <- function(x, ...) {
  checked_version(x)$draws
}

as.matrix.csample_draws <- function(x, ...) {
  draws <- as.array(x)
  matrix(draws, ncol = dim(draws)[3], dimnames = list(NULL, dimnames(draws)$variable))
}

as.data.frame.csample_draws <- function(x, ...) {
  as.data.frame(as.matrix(x), ...)
}

as_draws.csample_draws <- function(x, ...) { # nolint: object_name_linter. A method of posterior's generic.
  posterior::as_draws_array(as.array(x))
}

summary.csample_draws <- function(object, ...) {
  as.data.frame(checked_version(object)$summary)
}

print.csample_draws <- function(x, digits = 3, ...) {
  table <- summary(x)
  if (!is.null(x$call)) cat("Call: ", paste(deparse(x$call), collapse = "\n"), "\n", sep = "")
  if (!is.null(x$family)) cat("Family: ", x$family, "\n", sep = "")
  shown <- utils::head(table, most_rows_shown)
  estimates <- setdiff(statistics, c("ess_bulk", "ess_tail", "rhat"))
  shown[estimates] <- lapply(shown[estimates], formatC, digits = digits, format = "g", flag = "#")
  shown[c("ess_bulk", "ess_tail")] <- round(shown[c("ess_bulk", "ess_tail")])
  shown$rhat <- sprintf("%.3f", shown$rhat)
  print(shown, ...)
  if (nrow(table) > nrow(shown)) cat("... and", nrow(table) - nrow(shown), "more variables; see summary()\n")
  cat(sprintf("%d chains of %d draws by %s, seed %.0f\n", ncol(x$draws), nrow(x$draws), x$method, x$seed))
  cat(sprintf("Method: %s\n", x$reason[nzchar(x$reason)]))
  cat(sprintf("Note: %s\n", x$notes), sprintf("Warning: %s\n", x$warnings), sep = "")
  invisible(x)
}

plot.csample_draws <- function(x, type = c("intervals", "trace"), variables = NULL, ...) {
  type <- match.arg(type)
  known <- rownames(summary(x))
  if (is.null(variables)) {
    # A regression's other variables are on scales of their own.
    slopes <- intersect(x$columns, known)
    variables <- utils::head(if (length(slopes) > 0) slopes else known, if (type == "trace") 4 else most_rows_shown)
  }
  if (is.numeric(variables)) variables <- known[variables]
  if (!all(variables %in% known)) refuse("variables", "has no ", toString(setdiff(variables, known)))
  if (type == "trace") plot_traces(x$draws, variables, ...) else plot_intervals(summary(x)[variables, ], ...)
  invisible(x)
}

plot_intervals <- function(table, xlab = "median and 90% interval", xlim = range(table$q5, table$q95), ...) {
  table <- table[rev(seq_len(nrow(table))), ]
  graphics::dotchart(table$median, labels = rownames(table), xlim = xlim, xlab = xlab, pch = 19, ...)
  graphics::segments(table$q5, seq_len(nrow(table)), table$q95, lwd = 2)
  graphics::abline(v = 0, lty = "dashed", col = "grey50")
}

plot_traces <- function(draws, variables, ...) {
  earlier <- graphics::par(mfrow = c(length(variables), 1), mar = c(2, 4, 1, 1))
  on.exit(graphics::par(earlier))
  for (name in variables) {
    graphics::matplot(matrix(draws[, , name], nrow(draws)), type = "l", lty = 1, ylab = name, ...)
  }
}
