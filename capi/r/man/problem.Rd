\name{problem}
\alias{problem}
\alias{read_problem}
\title{A Law with Constraints or Priors}
\description{Adds to \eqn{f} and \eqn{g} what a problem file can add, or reads such a file.}
\usage{
problem(f, g = NULL, names = NULL, intercept = FALSE, standardize = FALSE,
        constraints = NULL, sigma = NULL, lambda = NULL, penalties = NULL)
read_problem(path)
}
\arguments{
  \item{f, g}{A \code{\link{potential}}, and an \code{\link{rgo}}.}
  \item{names}{The coordinates' names.}
  \item{intercept, standardize}{For an \code{f} that is a regression.}
  \item{constraints}{\code{list(matrix, lower, upper)}, by name, for \code{lower <= matrix \%*\% x <= upper}. An entry
    \code{names} names the rows in messages.}
  \item{sigma}{Makes the noise unknown: \code{"jeffreys"}, or an inverse-gamma prior on its square as
    \code{list(shape, scale, scale_penalty = TRUE)}.}
  \item{lambda}{Puts an unknown factor on \code{g} and on the penalties: a gamma prior as
    \code{list(shape, rate, squared = FALSE)}.}
  \item{penalties}{A list of terms from \code{\link{penalty}}.}
  \item{path}{A problem file.}
}
\value{A problem for \code{\link{csample}} or \code{\link{chain}}.}
\examples{
set.seed(1)
f <- potential("gaussian", 2, precision = 1)
csample(problem(f, constraints = list(matrix = rbind(c(-1, 1)), lower = 0)))

path <- tempfile(fileext = ".toml")
writeLines(c("[f]", "kind = 'gaussian'", "mean = [1, 2]", "precision = 1"), path)
find_mode(read_problem(path))
}
