\name{chain}
\alias{chain}
\alias{advance}
\alias{position}
\alias{position<-}
\alias{update.csample_chain}
\alias{update_penalty}
\alias{update_constraints}
\alias{refresh}
\alias{save_state}
\alias{restore_state}
\title{A Chain for Your Own Gibbs Loop}
\description{
One warmed-up chain whose law can change between steps. Each step leaves the current law exactly invariant. A change keeps the
position and the tuning, and one that fails changes nothing. A chain changes in place: assigning it makes no copy.
}
\usage{
chain(f, g = NULL, ..., seed = NULL, init = NULL)
advance(chain, steps = 1)
position(chain)
position(chain) <- value
\method{update}{csample_chain}(object, f = NULL, g = NULL, ...)
update_penalty(chain, which, ...)
update_constraints(chain, ...)
refresh(chain)
save_state(chain)
restore_state(chain, saved)
}
\arguments{
  \item{f, g}{As for \code{\link{csample}}. For \code{update}, a list of new parameters, or a whole new part. New bounds
    must hold the position.}
  \item{\dots, seed, init}{Options, as for \code{\link{csample}}. For \code{update_penalty} the dots are new
    parameters of that penalty, and for \code{update_constraints} a new \code{lower}, \code{upper} or \code{matrix}.}
  \item{which}{A penalty's place among the problem's, from 1.}
  \item{chain, object}{A chain.}
  \item{steps}{The number of steps.}
  \item{value}{A point of positive density.}
  \item{saved}{What \code{save_state} gave.}
}
\details{Call \code{refresh} when the data behind a function of your own have changed.}
\value{
\code{advance} and \code{position} give the position. \code{save_state} gives a raw vector, without the problem.
\code{restore_state} says whether the chain, being made alike, goes on exactly as the saved one did.
}
\examples{
set.seed(1)
latent <- chain(potential("gaussian", 3, precision = 1), rgo("orthant", 3, signs = c(1, 1, -1)))
for (sweep in 1:100) {
  mu <- rnorm(1, mean(position(latent)), sqrt(1 / 3))
  advance(update(latent, f = list(mean = rep(mu, 3))))
}
saved <- save_state(refresh(latent))
position(latent) <- c(1, 1, -1)
restore_state(latent, saved)
}
