\name{penalty}
\alias{penalty}
\alias{linear_operator}
\alias{plugin_operator}
\alias{kronecker_operator}
\alias{convolution_operator}
\alias{difference_operator}
\title{Operators in Place of Matrices, and Penalties on Them}
\description{An operator may stand wherever a design, a precision, a covariance or a penalty's matrix does. A penalty is a
  term \code{h(matrix \%*\% x)}, for \code{\link{problem}}. A picture's pixels are in the order of \code{as.vector}.}
\usage{
penalty(matrix, h, ...)
kronecker_operator(...)
convolution_operator(kernel, shape, boundary = c("periodic", "zero", "reflect"))
difference_operator(shape, order = 1)
linear_operator(multiply, multiply_transposed, dim, column = NULL,
                column_entries = dim[1], diagonal = NULL, solve = NULL,
                rank = NULL)
plugin_operator(kind, ncol, ...)
}
\arguments{
  \item{matrix}{A dense or sparse matrix, or an operator.}
  \item{h}{A kind of \code{g}, such as \code{"l1"}, or an \code{\link{rgo}}.}
  \item{\dots}{The kind's parameters; or the matrices that \code{kronecker} would multiply.}
  \item{kernel}{A centred vector, matrix or array, with as many axes as the picture.}
  \item{shape}{The picture's \code{dim}, or a line's length.}
  \item{boundary}{What lies beyond the picture's edges.}
  \item{order}{The order of the differences, which are taken along each axis from the last.}
  \item{multiply, multiply_transposed}{Functions of a vector. They are checked against each other.}
  \item{dim}{The numbers of rows and of columns.}
  \item{column, column_entries}{\code{column(j)} returns \code{list(rows, values)}, of at most this many entries.
    Short columns open Gibbs sampling.}
  \item{diagonal}{That of a square operator.}
  \item{solve}{The inverse's product, which a large covariance needs.}
  \item{rank}{Its rank, which spares an unknown lambda the elimination that finds it.}
  \item{kind, ncol}{A plugin's kind of operator, and its number of columns.}
}
\value{An operator, or a penalty.}
\examples{
set.seed(1)
y <- rep(c(0, 2), each = 20) + rnorm(40, sd = 0.3)
f <- potential("least-squares", design = convolution_operator(c(1, 2, 1) / 4, 40, "reflect"),
               response = y, sigma = 0.3)
steps <- problem(f, penalties = penalty(difference_operator(40), "l1", lambda = 5))
plot(sample_moments(steps)$mean)

running <- linear_operator(cumsum, function(y) rev(cumsum(rev(y))), c(3, 3))
find_mode(potential("least-squares", design = running, response = 1:3, sigma = 1))
both <- kronecker_operator(diag(2), matrix(c(2, 1, 1, 2), 2))
find_mode(potential("gaussian", mean = 1:4, precision = both))
}
