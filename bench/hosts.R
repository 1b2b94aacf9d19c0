# The R side of hosts.py. Prints CPU seconds.
# Usage: Rscript hosts.R orthant PACKAGE PROBLEM OUT, or Rscript hosts.R call NAME
args <- commandArgs(TRUE)
invisible(suppressMessages(lapply(c("csample", "tmvtnorm"), loadNamespace)))
set.seed(1)

seconds_of <- function(work) {
  sum(system.time(work)[c("user.self", "sys.self")])
}

orthant <- function(package, problem, out, dim = 80) {
  parts <- matrix(readBin(problem, "double", dim * (dim + 2)), dim)
  signs <- parts[, 2]
  rtmvnorm <- getExportedValue(package, "rtmvnorm")
  seconds <- seconds_of(draws <- rtmvnorm(
    50000, mean = parts[, 1], H = parts[, -(1:2)], lower = ifelse(signs > 0, 0, -Inf),
    upper = ifelse(signs < 0, 0, Inf), algorithm = "gibbs", burn.in.samples = 200, start.value = signs / 10
  ))
  writeBin(c(t(draws)), out)
  seconds
}

one_call <- function(name, count = 2000) {
  m <- c(0.5, -1)
  s <- matrix(c(1, 0.8, 0.8, 2), 2)
  chain <- csample::chain(csample::potential("gaussian", covariance = s), csample::rgo("orthant", 2))
  call <- switch(name,
    csample = function() csample::rtmvnorm(1, m, s, lower = c(0, 0)),
    chain = function() csample::advance(update(chain, f = list(mean = m))),
    function() tmvtnorm::rtmvnorm(1, m, s, lower = c(0, 0), algorithm = name)
  )
  min(replicate(3, seconds_of(for (k in seq_len(count)) call()))) / count
}

cat(if (args[1] == "orthant") orthant(args[2], args[3], args[4]) else one_call(args[2]), "\n")
