\name{load_plugin}
\alias{load_plugin}
\title{Add Kinds from a Plugin}
\description{
Adds the kinds in a shared library to those that \code{\link{potential}} and \code{\link{rgo}} know. The folders in
\env{CSAMPLE_PLUGIN_PATH} are loaded without it.
}
\usage{load_plugin(path)}
\arguments{\item{path}{The plugin's shared library.}}
\value{\code{NULL}, invisibly.}
\examples{
for (path in Sys.glob("/usr/local/lib/csample/plugins/*.so")) load_plugin(path)
}
