# A run's progress, on one line of standard error.

# A run that ends sooner shows nothing, unless it is asked to.
quiet_seconds <- 2
seconds_between_lines <- 0.2

# Makes `run(report)`, where `report` is a function of the draws made and to make, or NULL.
with_progress <- function(progress, run) {
  if (is.function(progress)) return(run(progress))
  is_shown <- if (is.null(progress)) interactive() else as_switch(progress, "progress")
  if (!is_shown) return(run(NULL))
  start <- proc.time()[["elapsed"]]
  due <- if (is.null(progress)) quiet_seconds else 0
  width <- 0
  on.exit(if (width > 0) cat("\r", strrep(" ", width), "\r", sep = "", file = stderr()))
  run(function(done, total) {
    seconds <- proc.time()[["elapsed"]] - start
    if (seconds >= due) {
      stage <- if (done > 0) sprintf("%.0f of %.0f draws (%.0f%%)", done, total, 100 * done / total) else "warming up"
      line <- sprintf("csample: %s, %.0f s", stage, seconds)
      cat("\r", formatC(line, width = -width), sep = "", file = stderr())
      width <<- max(width, nchar(line))
      due <<- seconds + seconds_between_lines
    }
  })
}
