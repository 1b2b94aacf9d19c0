\name{csample_fit}
\alias{csample_fit}
\alias{coef.csample_fit}
\alias{vcov.csample_fit}
\alias{confint.csample_fit}
\alias{fitted.csample_fit}
\alias{nobs.csample_fit}
\alias{predict.csample_fit}
\alias{residuals.csample_fit}
\alias{deviance.csample_fit}
\alias{df.residual.csample_fit}
\alias{sigma.csample_fit}
\alias{model.matrix.csample_fit}
\title{A Regression's Coefficients and Predictions}
\description{What \code{\link{regress}} returns. It also has the methods of \code{\link{csample_draws}}.}
\usage{
\method{coef}{csample_fit}(object, ...)
\method{vcov}{csample_fit}(object, ...)
\method{confint}{csample_fit}(object, parm, level = 0.95, ...)
\method{fitted}{csample_fit}(object, ...)
\method{nobs}{csample_fit}(object, ...)
\method{residuals}{csample_fit}(object, type = c("deviance", "pearson",
          "working", "response"), ...)
\method{deviance}{csample_fit}(object, ...)
\method{df.residual}{csample_fit}(object, ...)
\method{sigma}{csample_fit}(object, ...)
\method{model.matrix}{csample_fit}(object, ...)
\method{predict}{csample_fit}(object, newdata = NULL,
        type = c("response", "link", "class"),
        interval = c("none", "confidence", "prediction"), level = 0.95,
        weights = NULL, offset = NULL, trials = NULL, ...)
}
\arguments{
  \item{object}{A fit.}
  \item{parm}{The coefficients, by name or number.}
  \item{level}{The probability within a central interval.}
  \item{newdata}{A data frame, by default the fitted one; or for a fit to a design, a matrix, whose columns are
    matched by name. A row with a gap gets \code{NA}. A new level of a random effect is drawn from its prior.}
  \item{type}{The mean of the response or of the linear predictor, or the likeliest class. For residuals, as in \code{glm}; but as
    in \code{lm}, a linear fit's are by default those of the response.}
  \item{interval}{\code{"confidence"} is a credible interval for the expected response, and \code{"prediction"} one for the
    response itself.}
  \item{weights, trials}{Those of the new rows; 1 by default. The fit's own rows keep theirs, and their
    predictions are shares of the trials.}
  \item{offset}{The new rows' offset, for a fit to a design. A formula takes it from \code{newdata}.}
  \item{\dots}{Not used.}
}
\value{
\code{coef} and \code{vcov} give the posterior mean and covariance. \code{predict} gives a vector of posterior means, or with
an interval a matrix of \code{fit}, \code{lwr} and \code{upr}. Among several classes it gives the
probability of each. Residuals are taken from the posterior means of the
fitted values. \code{sigma} of a linear fit is the noise's posterior mean.
}
\examples{
set.seed(1)
fit <- regress(breaks ~ wool * tension, warpbreaks, prior = "flat")
confint(fit)
predict(fit, data.frame(wool = "A", tension = c("L", "H")), interval = "prediction")
}
