function varargout = stoch_simul(varargin)
% Called from a line of MATLAB, perhaps with a changed copy of M_.
global M_
if nargin && isfield(varargin{1}, 'params'), M_ = varargin{1}; end
ral_finish_;
end
