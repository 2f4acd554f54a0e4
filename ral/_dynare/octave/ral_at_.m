function last = ral_at_(number)
% Records which command runs, and restores the parameters that the caller has set.
global M_
persistent at = 0;
mlock;
if nargin, at = number; end
if nargout
  last = at;
elseif isfield(M_, 'ral_')
  fixed = ~isnan(M_.ral_.fixed);
  M_.params(fixed) = M_.ral_.fixed(fixed);
end
end
