\name{csample}
\alias{csample}
\alias{sample_moments}
\alias{find_mode}
\alias{evidence}
\title{Sample, Maximise or Integrate a Law}
\description{Draws from the law proportional to \code{exp(-f - g)}, finds its mode, or estimates its normaliser.}
\usage{
csample(f, g = NULL, ..., draws = 1000, chains = 4, seed = NULL, init = NULL,
        progress = NULL)
sample_moments(f, g = NULL, ..., draws = 1000, chains = 4, seed = NULL,
               init = NULL, progress = NULL)
find_mode(f, g = NULL)
evidence(f, g = NULL, error = 0.01, max_work = 60, seed = NULL)
}
\arguments{
  \item{f}{A \code{\link{potential}}, a \code{\link{problem}}, or the path of a problem file. \code{find_mode} also takes
    a \code{\link{csample_fit}}, and holds each of its scales at the median.}
  \item{g}{An \code{\link{rgo}}; 0 by default.}
  \item{\dots}{The flags of the \command{csample} program, such as \code{method}, \code{thin}, \code{warmup},
    \code{threads} and \code{target_ess}.}
  \item{draws, chains}{The draws in each chain, and the number of chains.}
  \item{seed}{The program's \option{--seed}, in place of one from R's generator. An oracle written in R still uses R's.}
  \item{init}{A starting point, or a matrix whose rows the chains take in turn.}
  \item{progress}{\code{TRUE}, \code{FALSE}, or a function of the draws made and to make. By default a long interactive run
    shows its progress.}
  \item{error}{The standard error at which to stop.}
  \item{max_work}{A cap on the work, in units of about a second.}
}
\value{
\code{csample} gives \code{\link{csample_draws}}, and \code{find_mode} a vector. \code{evidence} gives a list of
\code{log_normalizer}, its \code{standard_error}, and for a Gaussian \code{f} and a flat \code{g} the region's
\code{log_probability}. \code{sample_moments} gives the summary alone, as a data frame, in memory that does not grow
with the draws.
}
\examples{
set.seed(1)
f <- potential("gaussian", mean = c(a = 1, b = -0.2), precision = 2)
g <- rgo("l1", 2, lambda = 1)
csample(f, g)
sample_moments(f, g)
find_mode(f, g)
evidence(f, g)
}
