\name{rtmvnorm}
\alias{rtmvnorm}
\alias{rtmvt}
\title{Draw from a Truncated Multivariate Normal or Student Law}
\description{
Draws from a normal or Student law within \code{lower <= x <= upper}, or within \code{lower <= D \%*\% x <= upper}. The arguments have
the names that the package \pkg{tmvtnorm} gives them.
}
\usage{
rtmvnorm(n, mean = NULL, sigma = NULL, lower = -Inf, upper = Inf, D = NULL,
         H = NULL, algorithm = c("auto", "rejection", "gibbs", "gibbsR"), ...,
         burn.in.samples = NULL, start.value = NULL, thinning = 1)
rtmvt(n, mean = NULL, sigma = NULL, df = 1, lower = -Inf, upper = Inf,
      algorithm = c("rejection", "gibbs"), ..., D = NULL,
      burn.in.samples = NULL, start.value = NULL, thinning = 1)
}
\arguments{
  \item{n}{The number of draws.}
  \item{mean}{The mean before truncation; 0 by default. Its names name the columns. It, or a bound, may be a matrix with
    \code{n} rows, which gives one independent draw for each row.}
  \item{df}{Student's degrees of freedom, at least 1. \code{sigma} is then the scale matrix.}
  \item{sigma, H}{The covariance, or else the precision: a matrix, which may be a sparse one of \pkg{Matrix}, or a number
    for that multiple of the identity. The default is the identity.}
  \item{lower, upper}{The bounds, or one number for all. Equal bounds make an equality.}
  \item{D}{A dense or sparse matrix with any number of rows.}
  \item{algorithm}{\code{"rejection"} makes exact, independent draws by minimax tilting, or refuses at once if too few
    proposals would be accepted. Otherwise the fastest exact method is chosen. \code{rtmvt} always makes independent draws.}
  \item{\dots}{Options of \code{\link{csample}}, such as \code{seed} and \code{method}.}
  \item{burn.in.samples}{The steps to discard after the pilot. By default, or if it is 0, the pilot decides.}
  \item{start.value}{Where the chain starts. It need not be given.}
  \item{thinning}{Keeps one step in this many.}
}
\details{
Each draw has the truncated law, the first too. Unless they are asked to be independent, they may come from one Markov
chain, whose neighbours are mildly correlated. \code{\link{csample}} gives diagnostics.
}
\value{A matrix with \code{n} rows, and a column for each coordinate.}
\examples{
set.seed(1)
S <- matrix(c(1, 0.8, 0.8, 2), 2)
colMeans(rtmvnorm(1000, mean = c(0.5, -1), sigma = S, lower = 0))

# In rising order.
rtmvnorm(3, mean = c(0, 0, 0), D = diff(diag(3)), lower = 0)
}
